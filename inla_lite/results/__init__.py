"""Stage 5: the fit, with its tables, predictions, draws, checks and plots."""
