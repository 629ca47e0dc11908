"""A fit as a file, and for xarray and ArviZ."""
