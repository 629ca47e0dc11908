"""The ``inla-lite`` command."""

__all__: list[str] = []
