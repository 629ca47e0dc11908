"""The files of an analysis, other than its report."""
