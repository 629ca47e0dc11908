"""Stage 4: the posterior of one model or of an average, behind one protocol."""
