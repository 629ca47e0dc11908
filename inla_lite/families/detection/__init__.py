"""Repeated visits to sites, at which what is there may be overlooked."""
