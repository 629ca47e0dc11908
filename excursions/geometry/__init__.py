"""The locations, the triangles between them, and polygons on those triangles."""
