"""Users' data and labels, and the container of saved files."""
