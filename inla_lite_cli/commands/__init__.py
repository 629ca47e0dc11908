"""The subcommands of ``inla-lite``, and the choices that they make for a user."""
