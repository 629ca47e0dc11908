"""What a fit offers: tables, predictions, draws and plots."""
