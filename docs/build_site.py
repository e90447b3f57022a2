"""Builds the manual as a site in site/, with Sphinx. Any warning, such as a broken link, fails it.

The pages are plain Markdown whose links work in the repository. So they are first copied into one
folder, together with what lies outside docs/: the README, the notebooks and linked source files.
The navigation is made from the README's table.
"""

import re
import shutil
import sys
from pathlib import Path

from nbconvert import MarkdownExporter
from sphinx.cmd.build import build_main

import qe_gpu as qe

ROOT = Path(__file__).resolve().parents[1]
DOCS, SOURCES, SITE = ROOT / "docs", ROOT / "build/manual", ROOT / "site"
LINK = re.compile(r"(?<=\]\()(?!https:|#)[^)#]+")
SECTION = re.compile(r"^\| \*\*(.+?)\*\* \|(.*)", re.MULTILINE)  # a row of the README's table


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _write(name: str, content: str | bytes) -> None:
    (SOURCES / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCES / name).write_bytes(content.encode() if isinstance(content, str) else content)


def _place_on_site(path: Path) -> str:
    """A source file that a page links to becomes a page of its own."""
    name = path.relative_to(ROOT).as_posix().removeprefix("docs/")
    if path.suffix == ".ipynb":
        return name.removesuffix(".ipynb") + ".md"
    if path.is_file() and not path.is_relative_to(DOCS):
        name, language = f"{name}.md", "python" if path.suffix == ".py" else "text"
        _write(
            name, f"---\norphan: true\n---\n# {path.name}\n\n````{language}\n{_read(path)}````\n"
        )
    return name


def _with_site_links(text: str, folder: Path, prefix: str = "") -> str:
    return LINK.sub(lambda link: prefix + _place_on_site((folder / link[0]).resolve()), text)


def _navigation(index: str, notebooks: list[str]) -> str:
    sections = {title: LINK.findall(row) for title, row in SECTION.findall(index)}
    sections["Learn"] += notebooks
    sections["Look something up"].append("reference")
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}", *pages, "```\n"])
        for title, pages in sections.items()
    )


def _reference() -> str:
    lines = ["Python reference", "=" * 16, "", "All examples assume `import qe_gpu as qe`.", ""]
    for name in qe.__all__:
        is_class = isinstance(getattr(qe, name), type)
        lines += [f".. auto{'class' if is_class else 'function'}:: qe_gpu.{name}"]
        lines += ["   :members:"] * (is_class and name != "Experiment") + [""]
    return "\n".join(lines)


def _gather_sources() -> None:
    shutil.copytree(DOCS, SOURCES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    for page in DOCS.glob("*.md"):
        _write(page.name, _with_site_links(_read(page), DOCS))
    notebooks = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda p: p.name.split("-")[0].zfill(2))
    for path in notebooks:
        text, resources = MarkdownExporter().from_filename(path, {"unique_key": path.stem})
        _write(_place_on_site(path), _with_site_links(text, path.parent, "../"))
        for name, picture in resources["outputs"].items():
            _write(f"notebooks/{name}", picture)
    index = _with_site_links(_read(ROOT / "README.md"), ROOT)
    _write("index.md", index + _navigation(index, [_place_on_site(path) for path in notebooks]))
    _write("reference.rst", _reference())


if __name__ == "__main__":
    for folder in (SOURCES, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    _gather_sources()
    sys.exit(build_main(["-W", "-q", "-c", str(DOCS), str(SOURCES), str(SITE)]))
