"""What the built-in experiments call their parts, and where some of them put these."""

from qe_gpu.plots.bench.plan import Cell, Plan


def _in_row(row: float, names: str, first_column: int = 0) -> dict[str, Cell]:
    return {name: (first_column + k, row) for k, name in enumerate(names.split())}


def _cables(columns: list[int], row: float) -> dict[str, list[Cell]]:
    """From each head down to the counter's row."""
    return {f"counter1:{k}": [(column, row)] for k, column in enumerate(columns)}


PLANS = {
    "delayed-choice": Plan(
        _in_row(0, "source1 pbs1 shutter1")
        | _in_row(1, "shutter2 phase1 pbs2 detector1", 2)
        | _in_row(2, "hwp1 pbs3 detector2", 6)
        | {"detector3": (7, 1)},
        {"shutter1.0": [(4, 0)], "pbs1.1": [(1, 1)], "pbs2.0": [(4, 2)]},
    ),
    "neutron": Plan(
        _in_row(0, "source1 bs1")
        | _in_row(0, "bs2 detector1", 5)
        | _in_row(1, "bs3 attenuator1 shutter1 phase1 bs4 detector3", 1)
        | {"detector2": (1, 2), "detector4": (5, 2)},
        {},
    ),
    "epr-bohm": Plan(
        _in_row(0, "counter1:0 pbs1 delay1 hwp1 resend1 pairs1 resend2 hwp2 delay2 pbs2 counter1:2")
        | {"counter1:1": (1, 1), "counter1:3": (9, 1), "counter1": (5, 1.6)},
        _cables([0, 1, 10, 9], row=1.6),
    ),
    "pair-eraser": Plan(
        _in_row(0, "counter1:2 pbs2 delay1 hwp2 pairgroups1 pbs1 hwp1 phase1")
        | {"bs1": (8, 1), "counter1:0": (8, 1.8), "counter1:1": (9, 1), "counter1:3": (1, 1)}
        | {"counter1": (4, 2.25)},
        {"phase1.0": [(8, 0)], "pbs1.1": [(5, 1)], **_cables([8, 9, 0, 1], row=2.25)},
    ),
}

TITLES = {
    "eraser": {"hwp1": "marker plate", "hwp2": "eraser plate"},
    "delayed-choice": {"hwp1": "switched plate"},
    "switched-phase": {"phase2": "phase jump"},
    "epr-bohm": {
        "hwp1": "Alice's plate",
        "hwp2": "Bob's plate",
        "resend1": "Eve",
        "resend2": "Eve",
        "counter1:0": "Alice +",
        "counter1:1": "Alice −",
        "counter1:2": "Bob +",
        "counter1:3": "Bob −",
    },
    "bb84": {
        "hwp1": "Alice's bit",
        "hwp2": "Alice's basis",
        "hwp3": "Eve's basis",
        "resend1": "Eve",
        "hwp4": "Eve's basis",
        "hwp5": "twisted fibre",
        "hwp6": "Bob's basis",
    },
    "neutron": {"attenuator1": "absorber", "shutter1": "chopper"},
    "pair-eraser": {
        "hwp2": "idler's plate",
        "counter1:0": "signal +",
        "counter1:1": "signal −",
        "counter1:2": "idler +",
        "counter1:3": "idler −",
    },
}
