"""The steps from a user's file to a map, and the choices that ``fit`` and ``predict`` make on the way."""
