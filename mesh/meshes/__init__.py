"""The classes of meshes, and their files."""
