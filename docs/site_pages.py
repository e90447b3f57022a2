"""MkDocs hooks that add what lies outside docs/: the README, the notebooks and the reference."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel
from nbconvert import MarkdownExporter

import qe_gpu as qe

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
EXAMPLE = re.compile(r"^>>> .*", re.MULTILINE | re.DOTALL)  # it runs to the docstring's end
LINK = re.compile(r"(?<=\]\()(?!https:|#)[^)#]+")


class FenceExamples(griffe.Extension):
    """Markdown would take a docstring's `>>>` for a quotation."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)


def on_config(config):
    config.nav.insert(-1, {"Notebooks": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]})


def on_files(files, config):
    def add(name, content, **options):
        files.append(File.generated(config, name, content=content, **options))

    def place_on_site(path):
        """A source file that a page links to becomes a page of its own."""
        name = path.relative_to(ROOT).as_posix().removeprefix("docs/")
        if path.suffix == ".ipynb":
            return name.removesuffix(".ipynb") + ".md"
        if path.is_file() and not path.is_relative_to(ROOT / "docs"):
            name += ".md"
            if not files.get_file_from_path(name):
                code = f"# {path.name}\n\n````{path.suffix[1:]}\n{_read(path)}````\n"
                add(name, code, inclusion=InclusionLevel.NOT_IN_NAV)
        return name

    def with_site_links(text, folder, prefix=""):
        return LINK.sub(lambda link: prefix + place_on_site((folder / link[0]).resolve()), text)

    for page in files.documentation_pages():
        page.content_string = with_site_links(page.content_string, ROOT / "docs")
    add("index.md", with_site_links(_read(ROOT / "README.md"), ROOT))
    add("reference.md", _reference())
    for path in NOTEBOOKS:
        resources = {"unique_key": path.stem}
        text, resources = MarkdownExporter().from_filename(path, resources)
        add(f"notebooks/{path.stem}.md", with_site_links(text, path.parent, "../"))
        for name, picture in resources["outputs"].items():
            add(f"notebooks/{name}", picture)


def _read(path):
    return path.read_text(encoding="utf-8")


def _reference():
    entries = [f"::: {getattr(qe, name).__module__}.{name}" for name in qe.__all__]
    return "\n\n".join(
        ["# Python reference", "All examples assume `import qe_gpu as qe`.", *entries]
    )
