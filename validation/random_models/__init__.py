"""Seeded random models with awkward data, and the check that every fit which is returned works.

``families`` and ``effects`` are the tables from which ``cases`` draws a model. ``questions`` lists what is asked of its
fit, and ``trial`` asks them and records each fault. ``report`` counts them.
"""
