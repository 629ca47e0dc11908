"""The analyses that ``inla-lite example`` runs."""
