"""The joint statements: for each, the function that makes it and its result."""
