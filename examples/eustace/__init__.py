"""A global daily temperature analysis shaped like EUSTACE, on simulated data. See docs/appendix/eustace.md."""
