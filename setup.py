"""Find the packages. All else is in pyproject.toml, whose own search can't add a package from a renamed folder."""

from setuptools import find_packages, setup

found = find_packages(include=["excursions*", "inla_lite*", "mesh*", "spate*"])
setup(packages=[*found, "inla_lite_course", "inla_lite_data", "inla_lite_data.licences", "inla_lite_examples"])
