"""Families of measurements, amounts and shares."""
