"""Coordinate reference systems, and coordinates that carry one."""
