"""Effects on graphs of regions, on lattices, and on a matrix of the user's own."""
