from itertools import combinations, pairwise
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.model.wiring.parameters import as_arrays, with_defaults
from qe_gpu.plots.optical_table.drawing import Box, lay_out
from tests.model.experiments.test_circuits import shor


@pytest.mark.parametrize("name", [*BUILT_IN, "a large circuit"])
@pytest.mark.slow
def test_every_parameter_is_named_and_nothing_overlaps_or_is_clipped(name):
    experiment = BUILT_IN.get(name) or qe.circuit(shor())
    figure = qe.draw(experiment)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    words = " ".join(text.get_text() for text in axes.texts)
    assert [name for name in experiment.parameters if name not in words] == ["gamma", "seed"]
    boxes = [text.get_window_extent().padded(-1) for text in axes.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    _assert_is_an_optical_table(experiment)


def _assert_is_an_optical_table(experiment, upright=False):
    defaults = as_arrays(with_defaults(experiment, pd.DataFrame({"seed": [0]})))
    drawing = lay_out(experiment, defaults, upright=upright)
    assert not any(a.outline.overlaps(b.outline) for a, b in combinations(drawing.stands, 2))
    legs = [(name, leg) for name, points in drawing.beams.items() for leg in pairwise(points)]
    assert all((a.real == b.real) != (a.imag == b.imag) for _, (a, b) in legs)
    for stand in drawing.stands:
        assert not any(stand.label.overlaps(other.outline) for other in drawing.stands)
        for name, leg in legs:
            beam = Box.around(leg, 1)
            assert not (stand.lines and stand.label.overlaps(beam))
            assert stand.centre in leg or not beam.overlaps(Box.around([stand.centre], 10)), name
        for port, name in enumerate(stand.part.inputs):
            if name and stand.part.kind in ("bs", "pbs"):  # transmitted light goes straight on
                (a, b), (c, d) = drawing.beams[name][-2:], drawing.beams[f"{stand.key}.{port}"][:2]
                assert (b - a) / abs(b - a) == (d - c) / abs(d - c)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9), st.integers(0, 9))), st.booleans())
@pytest.mark.slow
def test_any_wiring_gets_right_angles_and_beams_that_miss_other_parts(steps, upright):
    @qe.experiment
    def random(bench):
        beams = [bench.source()]
        for kind, first, second in steps[:12]:
            beam = beams.pop(first % len(beams))
            if kind < 2:
                other = beams.pop(second % len(beams)) if beams and kind else None
                beams += bench.beam_splitter(beam, other)
            else:
                beams.append(bench.mirror(beam) if kind == 2 else bench.half_wave_plate(beam, 10))
        bench.detector(beams[:2], "d0")
        for beam in beams[2:]:
            bench.discard(beam)

    _assert_is_an_optical_table(random, upright)


def test_an_absent_plate_is_only_mentioned():
    texts = [text.get_text() for text in qe.draw("eraser").axes[0].texts]
    assert [x for x in texts if "quarter" in x] == [
        "Not in place by default: quarter-wave plate (qwp)"
    ]


def test_it_is_how_an_experiment_shows_itself(cli):
    assert BUILT_IN["neutron"]._repr_png_().startswith(b"\x89PNG")
    assert cli("draw eraser -o eraser.svg").status == 0
    assert Path("eraser.svg").read_text().startswith("<?xml")
