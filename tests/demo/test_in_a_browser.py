"""The live page in headless Chromium."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import Error, sync_playwright

import qe_gpu as qe
from qe_gpu.demo.lectures import LECTURES
from qe_gpu.experiments.catalog import BUILT_IN
from tests.support.machines import averaging, mach_zehnder, paper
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
    for title, settings in [(None, None), *LECTURES[name].scenes.items()]:
        if title:
            tab.get_by_role("button", name=title, exact=True).click()
            ensemble.set(**settings)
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
    assert f"visibility {visibility:.3f} (theory 1.000)" in tab.inner_text("#legend")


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


@pytest.mark.parametrize("machine", [paper, averaging], ids=["paper", "averaging"])
def test_a_users_machine_gives_the_ensembles_counts(show, machine):
    experiment = mach_zehnder(second={"machine": machine})
    tab = show(qe.demo(experiment, qe.grid(r=0.2, phi=[0, 77, 180])))
    ensemble = _twin(tab, experiment)
    for events in (100, 4_000_000):  # by then, any faster step would have started
        tab.evaluate(f"qe.send({events})")
        ensemble.advance(events)
        _assert_same_counts(tab, ensemble)
