"""Matérn fields on meshes, and the meshes that are made for them."""
