"""The reports of ``inla-lite example``. Each adds words and figures to what its script has computed."""
