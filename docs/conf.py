"""Sphinx's settings for ``make docs``. What is particular to this site is in tools/pages.py and tools/reference.py."""

import sys
from pathlib import Path

import lizard_opt

sys.path.insert(0, str(Path(__file__).parent))

project = "lizard-opt"
release = lizard_opt.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "tools.pages", "tools.reference"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks store their outputs
smartquotes = False

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # tools/reference.py states them
maximum_signature_line_length = 100
napoleon_numpy_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lizard-opt {release}"
html_math_renderer = "mathml"
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
html_show_search_summary = False  # a page that is opened as a file may not fetch the others
html_copy_source = False
html_show_copyright = False
