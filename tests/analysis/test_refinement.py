import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.tools import PHASES

CONFIGS = qe.grid(hwp0=22.5, p_xi=[1, 2 / 3], phi=PHASES, warmup="auto")


@pytest.mark.slow
def test_seeds_go_only_where_the_error_is_too_large():
    counts = qe.simulate("eraser", CONFIGS, 20_000, target_error=0.008, out="counts.parquet")
    assert (qe.visibility(counts).visibility_err <= 0.008).all()
    seeds = counts.groupby("p_xi").seed.nunique()
    assert seeds[1] == 1 < seeds[2 / 3] < 64
    pd.testing.assert_frame_equal(qe.load("counts.parquet"), qe.simulate("eraser", counts))

    again = qe.simulate("eraser", CONFIGS, 20_000, target_error=0.008, out="counts.parquet")
    pd.testing.assert_frame_equal(again, counts)
    assert again.attrs["computed"] == 0


def test_settings_that_reach_the_cap_are_named():
    with pytest.warns(Notice, match=r"1 of 2 settings .* cap of 2 seeds.*p_xi=0.6666"):
        counts = qe.simulate("eraser", CONFIGS, 20_000, target_error=0.005, max_seeds=2)
    assert counts.seed.max() == 1


def test_a_dark_detector_gets_no_seeds():
    dark = qe.grid(hwp0=0, hwp1=45, phi=PHASES)
    assert len(qe.simulate("eraser", dark, 1000, target_error=1e-6)) == len(dark)


def test_three_phases_get_a_second_seed_to_give_any_error(cli):
    assert (
        cli("run eraser --phi 0,120,240 --events 1e4 --target-error 0.5 -o c.parquet").status == 0
    )
    assert qe.visibility("c.parquet").visibility_err.notna().all()


def test_it_needs_a_fringe():
    with pytest.raises(InputError, match="3 distinct phases"):
        qe.simulate("eraser", qe.grid(phi=[0, 90]), target_error=0.1)


def test_a_fringe_of_pairs_gets_seeds_too():
    @qe.experiment
    def turned(bench, phi=0):
        first, second = bench.pair_source()
        beams = bench.half_wave_plate(first, phi / 4), second
        bench.coincidences(*map(bench.polarising_beam_splitter, beams), window=1)

    counts = qe.simulate(turned, qe.grid(phi=PHASES), 2000, warmup="auto", target_error=0.008)
    assert counts.seed.max() > 0
    assert qe.visibility(counts, "pp").visibility_err.item() <= 0.008
