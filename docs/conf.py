"""Sphinx's settings. Build the site with `sphinx-build -W docs site`, which runs the tutorials."""

import gmid

project = "gmid"
author = "The gmid contributors"
copyright = f"2026, {author}"
release = gmid.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]
default_role = "literal"
smartquotes = False
highlight_language = "none"
html_theme = "furo"
html_title = f"gmid {release}"
html_static_path = ["static"]
html_css_files = ["results.css"]

myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_output_stderr = "remove"  # the notes on compiling, which only a first run prints

# The docstrings give each argument's unit, which says more than its type.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
