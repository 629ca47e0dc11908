"""From the bytes of a file to its cells, with a reader for each format."""
