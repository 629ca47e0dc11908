"""Effects along time, or along any other line."""
