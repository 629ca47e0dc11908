"""Means, totals and centres over zones: who belongs to which, with what weight, and the table that results."""
