"""The distributions of extreme values."""
