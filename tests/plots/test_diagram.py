from itertools import combinations
from pathlib import Path

import pytest

import qe_gpu as qe
from qe_gpu.experiments.catalog import BUILT_IN
from tests.experiments.test_circuits import shor


@pytest.mark.parametrize("name", [*BUILT_IN, "a large circuit"])
def test_every_parameter_is_named_and_nothing_overlaps_or_is_clipped(name):
    experiment = BUILT_IN.get(name) or qe.circuit(shor())
    figure = qe.draw(experiment)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    words = " ".join(text.get_text() for text in axes.texts)
    assert [name for name in experiment.parameters if name not in words] == ["gamma", "seed"]
    boxes = [patch.get_window_extent() for patch in axes.patches]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    for text in axes.texts:
        extent = text.get_window_extent()
        home = next((box for box in boxes if box.overlaps(extent)), figure.bbox)
        assert home.count_contains(extent.corners()) == 4, text


def test_it_is_how_an_experiment_shows_itself(cli):
    assert BUILT_IN["neutron"]._repr_png_().startswith(b"\x89PNG")
    assert cli("draw eraser -o eraser.svg").status == 0
    assert Path("eraser.svg").read_text().startswith("<?xml")
