"""The files in which fits and joint statements are saved. They hold JSON and plain arrays, and never any code."""
