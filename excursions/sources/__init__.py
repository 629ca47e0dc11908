"""The distributions that a statement can be about, and levels and scales on them."""
