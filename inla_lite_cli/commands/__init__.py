"""The subcommands of ``inla-lite``, a module each, and what they share."""
