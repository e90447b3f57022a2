"""The live page in headless Chromium."""

import re
import shutil
import subprocess
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import Error, sync_playwright

import qe_gpu as qe
from qe_gpu.demo.lectures import LECTURES
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.machines import averaging, mach_zehnder, paper, plain_mean
from tests.support.tools import ROOT, need

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    need(shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser):
    """Opens a page. In the end, it must have logged nothing and fetched nothing."""
    tab, complaints = browser.new_page(), []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.on("request", lambda sent: sent.url.startswith("file:") or complaints.append(sent.url))

    def open_page(demo=None):
        if demo:
            demo.save("page.html")
        tab.goto(Path("page.html").resolve().as_uri())
        return tab

    yield open_page
    tab.close()
    assert not complaints


def _counts(tab):
    return pd.DataFrame(tab.evaluate("qe.counts()")).replace({None: float("nan")})


def _assert_same_counts(tab, ensemble):
    expected = ensemble.counts()
    pd.testing.assert_frame_equal(
        _counts(tab), expected, check_like=True, check_dtype=False, check_exact=True
    )


def _twin(tab, experiment):
    return qe.Ensemble(experiment, _counts(tab).drop(columns="events"))


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_counts_are_the_ensembles_through_a_whole_lecture(show, cli, name):
    assert cli(f"demo {name} -o page.html").status == 0
    tab = show()
    ensemble = _twin(tab, name)
    for title, scene in [(None, None), *LECTURES[name].scenes.items()]:
        if title:
            tab.get_by_role("button", name=title, exact=True).click()
            assert tab.inner_text("#lesson") == scene.sentence
            ensemble.set(**scene.settings)
        tab.click("#one")
        tab.evaluate("qe.send(2999)")
        ensemble.advance(3000)
        _assert_same_counts(tab, ensemble)


@pytest.mark.parametrize("run", [{"precision": "float64"}, {"output_rule": "deterministic"}])
def test_the_controls_work_with_the_keyboard(show, run):
    tab = show(qe.demo("eraser", qe.grid(hwp1=[10, 0, 22.5], block1=[False, True], **run)))
    ensemble, fresh = _twin(tab, "eraser"), _twin(tab, "eraser")
    for control, key, change in [("hwp1", "ArrowRight", 22.5), ("block1", "Space", True)]:
        tab.press(f"#control-{control}", key)
        for each in (ensemble, fresh):
            each.set(**{control: change})
        tab.evaluate("qe.send(500)")
        ensemble.advance(500)
        _assert_same_counts(tab, ensemble)
    tab.press("#reset", "Enter")
    tab.evaluate("qe.send(500)")
    fresh.advance(500)
    _assert_same_counts(tab, fresh)
    with pytest.raises(Error, match="hwp1 must be one of"):
        tab.evaluate("qe.set({hwp1: 3})")


def test_running_builds_up_the_fringe_until_it_is_paused(show):
    tab = show(qe.demo("mach-zehnder"))
    ensemble = _twin(tab, "mach-zehnder")
    tab.press("#speed", "End")
    tab.click("#run")
    while _counts(tab).events[0] < 30_000:
        tab.wait_for_timeout(20)
    tab.get_by_role("button", name="Pause").click()
    ensemble.advance(_counts(tab).events[0])
    tab.wait_for_timeout(100)
    _assert_same_counts(tab, ensemble)
    with pytest.warns(UserWarning, match="still learning"):
        visibility = qe.visibility(ensemble.counts()).visibility[0]
    legend = re.search(r"visibility 0\.(\d+) ± \S+ \(theory 1.000\)", tab.inner_text("#legend"))
    assert f"0.{legend[1]}" == f"{visibility:.{len(legend[1])}f}"


def test_one_photon_shows_its_true_path_and_what_was_learnt(show):
    tab = show(qe.demo("mach-zehnder", {"phi": 70}))
    ensemble = _twin(tab, "mach-zehnder")
    lit = "page.bench.wires.filter(w => w.line.classList.contains('taken')).map(w => w.beam)"
    for _ in range(12):
        share_before = ensemble.state["bs2.x0"][0]
        (outcome,) = ensemble.step()
        share = ensemble.state["bs2.x0"][0]
        tab.click("#one")
        path = ["bs1.0"] if share > share_before else ["bs1.1", "phase1.0"]
        assert set(tab.evaluate(lit)) == {"source1.0", *path, f"bs2.{outcome[1]}"}
        assert tab.inner_text("#journey").endswith(f"as {outcome}.")
        bar, frame = (
            float(tab.locator(f"rect.{k}").last.get_attribute("width")) for k in ("level", "gauge")
        )
        assert bar / frame == pytest.approx(share)


def test_two_pages_in_a_notebook_and_a_docstring_that_looks_like_html(show):
    @qe.experiment
    def own(bench, turn=0):
        """</script><b>"bold"</b> & $title"""
        h, v = bench.polarising_beam_splitter(bench.source(turn))
        bench.detector(h, "constructor")
        bench.detector(v, "other")

    frame = qe.demo(own, qe.grid(turn=[30, 60]))._repr_html_()
    Path("page.html").write_text(f'<meta charset="utf-8">{frame}{frame}', encoding="utf-8")
    first, second = show().frames[1:]
    first.click("#one")
    assert [_counts(each).events[0] for each in (first, second)] == [1, 0]
    assert first.inner_text("header p") == '</script><b>"bold"</b> & $title'


def test_the_scripts_pass_the_type_checker():
    need(shutil.which("tsc"), "TypeScript's tsc")
    scripts = sorted(ROOT.glob("qe_gpu/demo/static/*.[jt]s"))
    flags = "--noEmit --allowJs --checkJs --strict --noImplicitAny false --target es2021"
    checked = subprocess.run(["tsc", *flags.split(), *scripts], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize("machine", [paper, averaging, plain_mean], ids=repr)
def test_a_users_machine_gives_the_ensembles_counts(show, machine):
    experiment = mach_zehnder(second={"machine": machine})
    tab = show(qe.demo(experiment, qe.grid(r=0.2, phi=[0, 77, 180])))
    ensemble = _twin(tab, experiment)
    for events in (100, 4_000_000):  # by then, any fast step would have started
        tab.evaluate(f"qe.send({events})")
        ensemble.advance(events)
        _assert_same_counts(tab, ensemble)


def _visibility(tab):
    return tab.evaluate("qe.visibility()")


@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")  # a page has no warm-up
@pytest.mark.parametrize("name", [name for name in BUILT_IN if name not in ("epr-bohm", "bb84")])
@pytest.mark.long
def test_five_seconds_give_pythons_visibility_in_every_scene(show, name):
    tab = show(qe.demo(name))
    slits = {"scan": "theta", "envelope": True} if name in ("double-slit", "two-beam") else {}
    for title in LECTURES[name].scenes:
        tab.get_by_role("button", name=title, exact=True).click()
        tab.evaluate(f"qe.send({5 * LECTURES[name].speed})")
        for curve, shown in _visibility(tab).items():
            ours = qe.visibility(_counts(tab), curve.split(" + "), **slits).iloc[0]
            if (
                title == "Close together"
            ):  # too few stripes for Python, which must find the envelope
                floor = 0.01 / 1.99  # of a learning detector; it counts most where the light is dim
                assert 1 - 2 * floor / 0.4 < shown["value"] < 1
                continue
            if np.isnan(ours.visibility):
                assert shown is None or shown["value"] < 3 * shown["error"], (title, curve)
                continue
            assert shown["error"] < 0.05, (title, curve)
            error = np.hypot(shown["error"], ours.visibility_err)
            assert abs(shown["value"] - ours.visibility) < 2 * error, (title, curve)


@pytest.mark.parametrize("seed", range(3))
def test_with_the_path_read_no_fringe_is_claimed(show, seed):
    tab = show(qe.demo("pair-eraser", qe.grid(idler=[45, 0], seed=seed)))
    tab.evaluate("qe.send(20000); qe.set({idler: 0})")
    for events in (1000, 5000, 94_000):
        tab.evaluate(f"qe.send({events})")
        assert ("still learning" in tab.inner_text("#remarks")) == (events == 1000)
        shown = [each for each in _visibility(tab).values() if each]
        assert all(each["value"] < 3 * each["error"] for each in shown)
    assert len(shown) == 3


def test_error_bars_allow_for_groups(show):
    tab = show(qe.demo("eraser", qe.grid(p_xi=0.5, hwp0=0, hwp1=0, phi=range(0, 360, 3))))
    tab.evaluate("qe.send(2000); qe.set({}); qe.send(50000)")
    (series,) = tab.evaluate("measureSeries(page.networks)")
    points = pd.DataFrame(series["points"])
    pulls = ((points.value - series["theory"]) / points.error)[points.value > 0.1]
    assert 0.75 < np.sqrt((pulls**2).mean()) < 1.35  # 80 points; counting alone would give 7


def test_a_dark_detector_has_too_few_counts_for_ever(show):
    tab = show(qe.demo("eraser", qe.grid(hwp0=0, hwp1=45)))
    for events in (1000, 100_000):
        tab.evaluate(f"qe.send({events})")
        assert _visibility(tab) == {"d0": None}
        assert "d0: too few counts" in tab.inner_text("#legend")


def test_a_departure_from_theory_is_called_expected(show):
    tab = show(qe.demo("double-slit"))
    assert tab.inner_text("#remarks") == ""
    tab.press("#control-block0", "Space")
    assert "expected" in tab.inner_text("#remarks")


def test_a_setting_shows_on_its_part(show):
    tab = show(qe.demo("eraser", qe.grid(hwp1=[0, 30], block0=[False, True], qwp=[None, 0])))
    for part, change in {"hwp2": {"hwp1": 30}, "shutter1": {"block0": True}}.items():
        before = tab.inner_html(f"[data-part={part}]")
        tab.evaluate("qe.set", change)
        assert tab.inner_html(f"[data-part={part}]") != before
    assert tab.is_hidden("[data-part=qwp1]")
    tab.evaluate("qe.set({qwp: 0})")
    assert tab.is_visible("[data-part=qwp1]")


def test_the_photon_carries_its_polarisation_also_between_neighbouring_plates(show):
    @qe.experiment
    def plates(bench):
        beam = bench.quarter_wave_plate(bench.half_wave_plate(bench.source(0), 22.5), 0)
        bench.detector(beam, "d0")

    tab = show(qe.demo(plates))
    messages = tab.evaluate("[...page.networks.sendOne(0).messages.values()]")
    h, v = np.array(messages, float).view(complex).T
    stokes = np.c_[abs(h) ** 2 - abs(v) ** 2, 2 * (h.conj() * v).real, 2 * abs((h.conj() * v).imag)]
    np.testing.assert_allclose(stokes, np.eye(3), atol=1e-3)  # horizontal, diagonal, circular


@pytest.mark.parametrize("motion", ["reduce", "no-preference"])
def test_the_detector_lights_up_and_the_photon_flies_only_if_motion_is_welcome(show, motion):
    tab = show(qe.demo("delayed-choice"))
    tab.emulate_media(reduced_motion=motion)
    tab.evaluate("qe.send(3000)")  # until then, some photons leave by the unused port
    assert tab.evaluate("page.showOnePhoton(true), page.bench.flight > 0") == (motion != "reduce")
    tab.wait_for_selector(".glow.lit")
    said_yes = tab.inner_text("#journey").endswith("closed.")
    assert tab.text_content(".face") == ("yes" if said_yes else "no")


_BOXES = """selector => [...document.querySelectorAll(selector)]
    .map(each => each.getBoundingClientRect().toJSON()).filter(box => box.width)"""


def _overlap(a, b):
    """By more than the blank margin of a line of text."""
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    return across > 1 and min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) > 3


@pytest.mark.parametrize("name", BUILT_IN)
def test_all_fits_the_screen_and_nothing_covers_a_label(show, name):
    tab = show(qe.demo(name))
    tab.emulate_media(reduced_motion="reduce")
    tab.locator("#scenes button").last.click()
    tab.evaluate("qe.send(5000)")
    for width in (1280, 390):
        tab.set_viewport_size({"width": width, "height": 720})
        tab.wait_for_function(f"() => page.bench.drawing === PAGE.bench.drawings[{width < 760:d}]")
        tab.click("#one")
        everything = tab.evaluate(_BOXES, "#stage *")
        assert max(box["right"] for box in everything) <= width
        assert width == 390 or max(box["bottom"] for box in everything) <= 720
        labels = tab.evaluate(_BOXES, "#bench text")
        others = tab.evaluate(_BOXES, "#bench .symbol, #bench .photon, #bench .gauge")
        assert not any(_overlap(a, b) for a, b in combinations(labels, 2))
        assert not any(_overlap(a, b) for a in labels for b in others)


def test_a_machine_that_overflows_is_reported(show):
    @qe.machine(numbers={"x": 2})
    def growing(memory, message, by0, gamma):
        memory.x = memory.x * memory.x
        return message, message

    tab = show(qe.demo(mach_zehnder(second={"machine": growing}), {"phi": 0}))
    for events, is_reported in [(2, False), (20, True)]:
        tab.evaluate(f"qe.send({events})")
        assert ("counts are wrong" in tab.inner_text("#remarks")) == is_reported
