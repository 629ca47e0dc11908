"""Make meshes from points, outlines and grids."""
