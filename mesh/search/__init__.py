"""Find the cell that holds a point."""
