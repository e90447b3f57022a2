"""EPR-Bohm pairs and quantum keys, against the quadrature of the model's own rules."""

import io

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.backends.eager import ArrayArithmetic
from qe_gpu.engine.assembly import assemble
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.errors import InputError, Notice
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.epr_bohm import epr_bohm

CHSH = {"alice": [0, 45], "bob": [22.5, 67.5]}
EKERT = {"alice": [0, 30], "bob": [0, -30]}


def quadrature(theta, exponent, window):
    """The share of the pairs that is kept, and their correlation."""
    u = (np.arange(200_000) + 0.5) * np.pi / 200_000
    v = u + 2 * np.radians(theta)
    t1, t2 = (np.maximum(abs(np.sin(x)) ** exponent, 1e-100) for x in (u, v))

    def later(a, b):
        p = np.maximum(a - window, 0)
        return np.minimum(p, b) * (p - np.minimum(p, b) / 2) / (a * b)

    w = 1 - later(t1, t2) - later(t2, t1)
    return w.mean(), -(w * np.cos(u) * np.cos(v)).mean() / w.mean()


def _pairs(events=10**6, experiment="epr-bohm", **axes):
    return qe.simulate(experiment, qe.grid(**axes, seed=range(4)), events, warmup="auto")


def _assert_share(counted, total, expected):
    assert abs(counted / total - expected) <= 4 * np.sqrt(expected * (1 - expected) / total) + 1e-12


@pytest.mark.parametrize(
    ("exponent", "window", "kept", "minus_e", "s"),
    [
        (4, 0.001, (0.17624, 0.00839), (0.9574, 0.8572, 0.4971), 2.8083),
        (4, 0.01, (0.32654, 0.06765), (0.8754, 0.8161, 0.4838), 2.7153),
        (4, 0.1, (0.63299, 0.35731), (0.6877, 0.6577, 0.4164), 2.2658),
        (4, 1, (1, 1), (0.5, 0.4330, 0.25), 1.4142),
        (2, 0.01, (0.16892, 0.03264), (0.8916, 0.6643, 0.3549), 2.0684),
        (6, 0.01, (0.42361, 0.13977), (0.8390, 0.8384, 0.5882), 3.0149),
    ],
)
@pytest.mark.slow
def test_the_reference_table(exponent, window, kept, minus_e, s):
    exact = {theta: quadrature(theta, exponent, window) for theta in (0, 15, 22.5, 30)}
    np.testing.assert_allclose([exact[0][0], exact[22.5][0]], kept, atol=6e-6)
    np.testing.assert_allclose([-exact[theta][1] for theta in (0, 15, 30)], minus_e, atol=6e-5)
    own = {"exponent": exponent, "window": window}
    for row in qe.correlation(_pairs(bob=list(exact), **own)).itertuples():
        _assert_share(row.kept * 4e6, 4e6, exact[row.bob][0])
        assert abs(row.correlation - exact[row.bob][1]) < 4 * row.correlation_err
        assert row.correlation_theory == pytest.approx(-np.cos(np.radians(2 * row.bob)))
    (row,) = qe.chsh(_pairs(**CHSH, **own)).itertuples()
    assert abs(row.chsh - s) < 4 * row.chsh_err < 0.04
    assert row.chsh_theory == pytest.approx(2 * np.sqrt(2))


@pytest.mark.slow
def test_counting_every_pair_the_model_never_passes_2():
    table = qe.chsh(_pairs(10**5, window=1, exponent=[0, 4, 8], xi=[None, 0, 20], **CHSH))
    assert (table.kept == 1).all()
    assert (table.chsh < 2).all()


def test_a_fixed_polarisation_gives_a_product_at_any_window():
    table = qe.correlation(_pairs(xi=10, window=[0.01, 1], **CHSH))
    product = -np.cos(np.radians(2 * (10 - table.alice))) * np.cos(np.radians(2 * (10 - table.bob)))
    np.testing.assert_allclose(table.correlation_theory, product, atol=1e-12)
    assert (abs(table.correlation - product) < 4 * table.correlation_err).all()


def _wigner(table, prefix):
    sums = table.groupby(["alice", "bob"]).sum(numeric_only=True)
    pairs = sums[[prefix + name for name in ("pp", "pm", "mp", "mm")]].sum(axis=1)
    p, used = sums[prefix + "pp"] / pairs, [(0, -30), (30, 0), (30, -30)]
    error = np.sqrt((p * (1 - p) / pairs)[used].sum())
    return p[used] @ [1, 1, -1], error, (p + sums[prefix + "mm"] / pairs)[0, 0]


def test_ekerts_protocol():
    counts = _pairs(4 * 10**6, **EKERT)
    g, error, wrong = _wigner(counts, "n_")
    assert abs(g + 0.1228) < 4 * error < 0.01
    _assert_share(wrong * 2.8e6, 2.8e6, 0.0213)
    assert _wigner(qe.theory("epr-bohm", qe.grid(**EKERT)), "p_")[0] == pytest.approx(-1 / 8)


def test_eve_is_found_out_in_ekerts_protocol():
    counts = _pairs(eve=0, window=0.1, **EKERT)
    g, error, _ = _wigner(counts, "n_")
    assert abs(g - 0.15625) < 4 * error < 0.01
    table = qe.correlation(counts)
    product = -np.cos(np.radians(2 * table.alice)) * np.cos(np.radians(2 * table.bob))
    np.testing.assert_allclose(table.correlation_theory, product, atol=1e-12)
    assert (abs(table.correlation - product / 2) < 4 * table.correlation_err).all()


@pytest.mark.parametrize("eve", [False, True])
@pytest.mark.parametrize("m", [0, 10, -35])
def test_bb84(eve, m):
    wrong = 1 / 2 - np.cos(np.radians(2 * m)) / 4 if eve else np.sin(np.radians(m)) ** 2
    counts = _pairs(250_000, "bb84", eve=eve, misalignment=m).sum(numeric_only=True)
    _assert_share(counts.n_unsifted, 1e6, 1 / 2)
    _assert_share(counts.n_wrong, counts.n_wrong + counts.n_right, wrong)
    assert qe.theory("bb84", {"eve": eve, "misalignment": m}).p_wrong[0] == pytest.approx(wrong / 2)


def test_a_cold_start_looks_like_eve():
    counts = qe.simulate("bb84", qe.grid(seed=range(4000)), 1000)
    share = counts.n_wrong / (counts.n_wrong + counts.n_right)
    # The PBS misroutes half of the sum of gamma^n / 2, which is 2.5% to two digits.
    assert abs(share.mean() - 0.99 / 0.01 / 4 / 1000) < 4 * share.sem()


@pytest.mark.slow
def test_bobs_angle_changes_nothing_at_alices_station():
    configs, settings = check_configs(epr_bohm, qe.grid(alice=10, bob=[0, 33, 80])), RunSettings()
    network, program = assemble(epr_bohm, settings)
    values = initial_values(epr_bohm, configs, settings)
    for name in program.state:  # the same random numbers, and the same machines
        values[name][:] = values[name][0]
    seen = {"pbs1": [], "pbs2": []}

    def spy(element, *arguments):
        outputs = element.act(*arguments)
        if element.place.name in seen:
            seen[element.place.name].append([outputs[0].has_photon, outputs[0].delay])
        return outputs

    for _ in range(500):
        network.step(ArrayArithmetic(np, program.real, 3), values, False, spy)
    alice, bob = (np.ptp(np.array(record), axis=2).any(axis=0) for record in seen.values())
    assert (alice.tolist(), bob.tolist()) == ([False, False], [True, True])


def test_a_users_lossy_pairs_have_one_outcome_each_and_their_own_theory():
    @qe.experiment
    def lossy(bench, alice=0, bob=30):
        a, b = bench.pair_source(xi=20)
        a, lost = bench.beam_splitter(bench.attenuator(a, 0.8), reflectivity=0.3)
        bench.discard(lost)
        b = bench.quarter_wave_plate(bench.polariser(b, 70), bob)
        stations = (bench.polarising_beam_splitter(bench.half_wave_plate(x, alice)) for x in (b, a))
        bench.coincidences(*stations, window=1)

    counts, theory = _pairs(10**5, lossy).filter(regex="^n_").sum(), qe.theory(lossy, {"seed": 0})
    assert counts.sum() == 4 * 10**5
    for name, counted in counts.items():
        _assert_share(counted, 4e5, theory["p" + name[1:]][0])


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (lambda b: b.beam_splitter(*b.pair_source()), "cannot meet"),
        (lambda b: b.detector(b.pair_source()[0], "d0"), "coincidences"),
        (lambda b: b.coincidences(*b.pair_source(), 1), "two beams of each"),
    ],
)
def test_mistakes_with_pairs(wire, message):
    with pytest.raises(InputError, match=message):
        qe.experiment(wire)


@pytest.mark.slow
def test_from_the_command_line(cli):
    cli("run epr-bohm -o bell.parquet")
    (row,) = pd.read_csv(io.StringIO(cli("chsh bell.parquet").out)).itertuples()
    assert abs(row.chsh - 2.8083) < 4 * row.chsh_err < 0.07
    assert row.kept == pytest.approx(0.00839, rel=0.03)
    assert [cli("correlation bell.parquet -o e.csv").status for _ in range(2)] == [0, 0]
    for flag, said in (("--window 0", "must be positive"), ("--exponent 3", "0, 2, 4, 6 or 8")):
        assert said in cli(f"run epr-bohm {flag} -o other.parquet").err


def test_no_coincidence_gives_nan_and_a_short_cold_run_a_warning():
    counts = _pairs(5, window=1e-8, exponent=0, **CHSH)
    with pytest.warns(Notice, match="few pairs"):
        sums, correlations = qe.chsh(counts), qe.correlation(counts)
    assert sums[["chsh", "chsh_err"]].isna().all(axis=None)
    assert (correlations.kept == 0).all()
    with pytest.warns(Notice, match="still learning"):
        qe.correlation(qe.simulate("epr-bohm", qe.grid(bob=0, window=1, seed=range(99)), 1000))
