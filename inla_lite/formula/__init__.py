"""Stage 1: from the text of a formula and a table to terms, codings and coordinates."""
