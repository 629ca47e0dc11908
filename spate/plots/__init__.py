"""Pictures of fields, spectra and chains."""
