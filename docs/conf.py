"""Sphinx's settings. Its source is the whole repository, so links work as they do on a git host."""

import re
import shutil
from pathlib import Path

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

from qe_gpu import __version__

project, release = "qe_gpu", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "site"]
nb_execution_mode = "off"  # the notebooks are stored with their outputs

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"  # browsers draw that themselves, so the site works offline
myst_heading_anchors = 4

default_role = "literal"  # a docstring's backticks then mean what they do in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "description"
python_use_unqualified_type_names = True


def _as_mathml(display):
    def visit(translator, node):
        mathml = convert(node.astext(), display=display)
        # Space functions and the bars of a modulus as TeX does.
        mathml = re.sub("<mi>(cos|sin)</mi>", r'<mo lspace=".17em" rspace=".17em">\1</mo>', mathml)
        mathml = re.sub(
            "<mo[^>]*>&#x0007C;", '<mo stretchy="false" lspace="0" rspace="0">|', mathml
        )
        translator.body.append(mathml)
        raise SkipNode

    return visit, None


def _add_navigation(app, page, source):
    """The sidebar follows the README's table of pages, whose rows begin with a bold title."""
    if page != root_doc:
        return
    rows = re.findall(r"^\| \*\*(.+?)\*\* \|(.*)", source[0], re.MULTILINE)
    sections = {title: re.findall(r"\]\((.+?)\)", row) for title, row in rows}
    sections["Reference"].append("docs/reference/functions")
    notebooks = Path(app.srcdir).glob("notebooks/*.ipynb")
    by_number = sorted(notebooks, key=lambda path: path.name.split("-")[0].zfill(2))
    sections["Notebooks"] = [f"notebooks/{path.name}" for path in by_number]
    for title, pages in sections.items():
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {title}", *pages, "```\n"]
        )


def _add_index(app, error):
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_html_math_renderer("mathml", _as_mathml("inline"), _as_mathml("block"))
    app.connect("source-read", _add_navigation)
    app.connect("build-finished", _add_index)
