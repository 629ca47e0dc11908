"""Families of times to an event."""
