"""The reports of ``inla-lite example``. Each runs the analysis of its script, and adds the words and figures."""
