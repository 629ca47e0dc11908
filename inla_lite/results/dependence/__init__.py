"""Spatial dependence in data and in residuals: variograms and Moran's I."""
