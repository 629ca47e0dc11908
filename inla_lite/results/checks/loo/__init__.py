"""Cross-validation that leaves out one row or one group at a time."""
