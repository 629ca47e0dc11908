"""The files in which results are saved. They hold JSON and plain arrays, and never any code."""
