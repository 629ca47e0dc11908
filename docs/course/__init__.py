"""The lessons of the course, installed as ``inla_lite_course``. ``inla-lite course DIR`` writes them as notebooks."""
