"""What the plots and the notebook displays of all packages share."""
