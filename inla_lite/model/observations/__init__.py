"""The kinds of data that a likelihood can have: responses, aggregates over regions, and point patterns."""
