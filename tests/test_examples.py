"""Every example in the manual, the notebooks and the docstrings runs, and shows what is stored."""

import base64
import doctest
import io
import re
from decimal import Decimal

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import qe_gpu as qe
from tests.support.examples import (
    EXAMPLE,
    IMAGES,
    NOTEBOOKS,
    PAGES,
    run_notebook,
    run_page,
    small_png,
)
from tests.support.tools import ROOT

NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")
LINK = re.compile(r"\]\((?!https:)([^)#]*)#?([^)]*)\)")
README = PAGES[0]
STALE = "the stored output no longer fits: run make examples"


def _name(path):
    return path.name


def _read(path):
    return path.read_text(encoding="utf-8")


def _assert_same_text(stored, fresh):
    """Another processor may round the last digit of a fit otherwise, and pandas pad otherwise."""
    stored, fresh = (NUMBER.split(" ".join(text.split())) for text in (stored, fresh))
    assert stored[::2] == fresh[::2], STALE
    for old, new in zip(map(Decimal, stored[1::2]), map(Decimal, fresh[1::2]), strict=True):
        last_digit = Decimal(10) ** min(old.as_tuple().exponent, new.as_tuple().exponent)
        assert abs(old - new) <= last_digit, STALE


def _assert_same_picture(stored, fresh):
    """Pixels can be compared only if the same version of matplotlib drew both."""
    stored, fresh = (Image.open(io.BytesIO(png)) for png in (stored, fresh))
    if stored.info.get("Software") == fresh.info.get("Software"):
        assert stored.size == fresh.size, STALE
        old, new = (np.asarray(picture.convert("RGB"), int) for picture in (stored, fresh))
        beyond_the_palette = abs(old - new).max(axis=2) > 48
        assert beyond_the_palette.sum() < 30, STALE  # less than one marker


@pytest.mark.parametrize("fresh", ["V 0.9977 ok 12", "V 0.9975 dark 12", "V 0.9975 ok 13", "V ok"])
def test_a_changed_output_is_noticed(fresh):
    _assert_same_text("V 0.9975 ok 12", "V  0.9976\nok 12")
    with pytest.raises(AssertionError, match="make examples"):
        _assert_same_text("V 0.9975 ok 12", fresh)


def test_a_point_that_has_moved_is_noticed():
    def drawn(middle):
        figure, png = Figure(), io.BytesIO()
        figure.subplots().plot([0, middle, 1], "o")
        figure.savefig(png)
        return png.getvalue()

    _assert_same_picture(small_png(drawn(0.5)), drawn(0.5))
    with pytest.raises(AssertionError, match="make examples"):
        _assert_same_picture(small_png(drawn(0.5)), drawn(0.52))


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(_read(p))], ids=_name)
@pytest.mark.slow
def test_the_examples_of_a_page_show_what_is_stored(page, tmp_path):
    _assert_same_text(_read(page), run_page(page, tmp_path))
    shown = {link.rpartition("/")[2] for link, _ in LINK.findall(_read(page)) if ".png" in link}
    drawn = {path.name: path for path in tmp_path.rglob("*.png")}
    assert shown - {"live-page.png"} == set(drawn)
    for name, path in drawn.items():
        _assert_same_picture((IMAGES / name).read_bytes(), path.read_bytes())


def test_each_stored_picture_is_shown_once_and_is_small():
    shown = [link for page in PAGES for link, _ in LINK.findall(_read(page)) if ".png" in link]
    assert sorted(link.rpartition("/")[2] for link in shown) == sorted(map(_name, IMAGES.iterdir()))
    assert max(path.stat().st_size for path in IMAGES.iterdir()) < 100_000


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS], ids=_name)
def test_the_links_of_a_page(page):
    for file, anchor in LINK.findall(_read(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", _read(target), re.MULTILINE)
            assert anchor in [re.sub("['`]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    assert {ROOT / link for link, _ in LINK.findall(_read(README))} >= set(PAGES) - {README}


def test_the_reference_has_every_public_name_with_an_example():
    listed = re.findall(
        r"auto(?:function|class):: (\w+)", _read(ROOT / "docs/reference/functions.rst")
    )
    assert sorted(listed) == sorted(qe.__all__)
    assert not [name for name in qe.__all__ if ">>> " not in getattr(qe, name).__doc__]


@pytest.mark.slow
def test_the_examples_in_docstrings():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for name in qe.__all__:
        for example in finder.find(getattr(qe, name), globs={"qe": qe}):
            runner.run(example)
    sources = map(_read, ROOT.glob("qe_gpu/**/*.py"))
    written = sum(len(re.findall(r"^ *>>> ", source, re.MULTILINE)) for source in sources)
    assert (runner.failures, runner.tries) == (0, written)


def _shown_by(cell):
    """Its text, and its pictures."""
    outputs = [output.get("data") or {"text/plain": output.text} for output in cell.outputs]
    pictures = [base64.b64decode(shown["image/png"]) for shown in outputs if "image/png" in shown]
    return "".join(shown["text/plain"] for shown in outputs if "image/png" not in shown), pictures


@pytest.mark.parametrize("path", NOTEBOOKS, ids=_name)
@pytest.mark.slow
def test_a_notebook_shows_what_is_stored(path):
    assert path.stat().st_size < 300_000
    assert not re.search(r"site-packages|[\"' ]/(home|tmp|root|work|Users)/", _read(path))
    cells = zip(nbformat.read(path, as_version=4).cells, run_notebook(path).cells, strict=True)
    for stored, fresh in cells:
        if stored.cell_type == "code" and "this-computer" not in stored.metadata.get("tags", []):
            (old_text, old_pictures), (new_text, new_pictures) = map(_shown_by, (stored, fresh))
            _assert_same_text(old_text, new_text)
            for old, new in zip(old_pictures, new_pictures, strict=True):
                _assert_same_picture(old, new)
