"""Sphinx's settings for the manual. ``make docs`` builds it, and ``sitebuild/`` holds its extensions."""

import logging
import sys
from pathlib import Path

from inla_lite_base.version import __version__

sys.path.insert(0, str(Path(__file__).parent))
# The theme's code styles would otherwise turn on every library's progress messages.
logging.basicConfig(level=logging.WARNING)

project = "inla-lite"
author = "The inla-lite developers"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
    "sitebuild.contents",
    "sitebuild.links",
    "sitebuild.gallery",
    "sitebuild.notebooks",
    "sitebuild.reference",
]
exclude_patterns = ["**/*.ipynb", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_heading_anchors = 4

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_merge_streams = True

autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autosummary_generate = False
add_module_names = True
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.output) > div.highlight pre"
