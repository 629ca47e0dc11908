"""Cells, polygons and the sphere as plain arrays and shapes, before there is any mesh."""
