"""Sphinx's settings. `build_site.py` gathers the pages and runs it."""

from qe_gpu import __version__

project, release = "qe_gpu", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 4
default_role = "literal"  # a docstring's backticks then mean what they do in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autoclass_content = "both"
