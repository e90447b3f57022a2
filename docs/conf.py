"""Sphinx's settings. `build_site.py` gathers the pages and runs it."""

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

from qe_gpu import __version__

project, release = "qe_gpu", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"  # browsers draw that themselves, so the site works offline
myst_heading_anchors = 4
default_role = "literal"  # a docstring's backticks then mean what they do in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autoclass_content = "both"


def _as_mathml(display):
    def visit(translator, node):
        mathml = convert(node.astext(), display=display)
        # Without room for its subscripts, the theme gives an equation a scroll bar.
        padded = f'<div style="padding: 0.5em">{mathml}</div>'
        translator.body.append(padded if display == "block" else mathml)
        raise SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", _as_mathml("inline"), _as_mathml("block"))
