"""Products of effects, such as fields in space and time."""
