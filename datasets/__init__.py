"""Data files and their registry, installed as ``inla_lite_data``. The loaders are ``inla_lite.datasets``."""
