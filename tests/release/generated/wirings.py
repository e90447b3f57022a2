"""Experiments and their grids: the built-in ones, and users' own with every part."""

from typing import NamedTuple

from tests.release.generated.dice import call, indented
from tests.release.generated.machines import machine

PHASES = ["range(0, 360, 60)", "[0, 50, 120, 180, 230, 300]", "np.linspace(-90, 225, 8)"]
SHUTTERS = {"block0": "[False, True]", "block1": "[False, True]"}
BELL_ANGLES = {"alice": "[0, 45]", "bob": "[22.5, 67.5]"}


class SetUp(NamedTuple):
    definition: str  # the text that defines `experiment`
    axes: dict[str, str]
    analyses: list[str]  # the calls that suit it, on a table called `counts`


# For each built-in experiment: the axes that it is always given, and those that it may be given.
_BUILT_IN = {
    "eraser": (
        {},
        {
            "hwp0": ["22.5", "[10, 45]"],
            "hwp1": ["[0, 33.75]", "22.5"],
            "qwp": ["[None, 0]", "30"],
            "xi": ["45", "0"],
            "delta": ["60"],
            "p_xi": ["[1, 0.7]", "2 / 3"],
            "group_size": ["1", "20"],
        },
    ),
    "mach-zehnder": ({}, {}),
    "delayed-choice": ({}, {"reflectivity": ["[0.1, 0.5]", "0"]}),
    "switched-phase": ({}, {"jump": ["90"], "hold": ["[1, 50]"]}),
    "neutron": ({}, {"absorber": ["[1, 0.4]"], "chopper": ["0.5"], "hold": ["20"]}),
    "pair-eraser": ({"window": "0.3"}, {"idler": ["[0, 45]"], "group_size": ["1", "50"]}),
    "epr-bohm": (BELL_ANGLES, {"window": ["[0.1, 1]"], "exponent": ["2"], "eve": ["[None, 20]"]}),
    "bb84": ({"eve": "[False, True]"}, {"misalignment": ["[0, 7]"]}),
    "double-slit": (
        {"theta": "np.linspace(-20, 20, 31)"},
        {"marked": ["True"], "polariser": ["45"], "separation": ["8"], "block0": ["True"]},
    ),
    "two-beam": ({"theta": "np.linspace(-10, 10, 25)"}, {"width": ["2"]}),
}


def _fringe_analyses(dice, detectors):
    detector = repr(dice.pick(detectors[0], detectors[-1], detectors[:2]))
    return [
        f"qe.visibility(counts, {detector})",
        f"qe.visibility(counts, detector={detector}, where={{'phi': slice(0, 250)}})",
        call("qe.compare", "counts", dice.pick("", detector)),
    ]


def built_in(dice):
    name = dice.pick("eraser", "eraser", *_BUILT_IN)
    always, optional = _BUILT_IN[name]
    axes = always | {k: dice.choice(values) for k, values in optional.items() if dice.chance(0.35)}
    if name == "epr-bohm":
        analyses = ["qe.correlation(counts)", "qe.chsh(counts)"]
    elif name == "bb84":
        analyses = ["qe.compare(counts)"]
    elif "theta" in axes:
        analyses = ["qe.compare(counts)", "qe.visibility(counts, scan='theta', envelope=True)"]
    else:
        axes["phi"] = dice.choice(PHASES)
        detectors = {
            "delayed-choice": ["d0_closed", "d1_closed"],
            "switched-phase": ["d0_on", "d0_off"],
            "pair-eraser": ["pp", "pm"],
        }
        analyses = _fringe_analyses(dice, detectors.get(name, ["d0", "d1"]))
    if name in ("eraser", "delayed-choice") and dice.chance(0.4):
        axes |= SHUTTERS
        analyses = ["qe.which_way(counts)"]

    definition = f"experiment = {name!r}\n"
    if name in ("eraser", "mach-zehnder") and dice.has("0.5.0") and dice.chance(0.5):
        change = dice.pick("'gamma': 0.8", "'output_rule': 'deterministic'", "'machine': own")
        varied = f"experiment = qe.vary({name!r}, {dice.pick('bs1', 'bs2')}={{{change}}})\n"
        definition = f"{machine(dice)}\n\n{varied}" if "own" in change else varied
    return SetUp(definition, axes, analyses)


def circuit(dice):
    gates = ["h q[0];", "h q[1];", "cx q[0],q[1];", "x q[1];", "t q[0];", "ry(0.7) q[1];"]
    qasm = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; ' + " ".join(dice.choices(gates, k=3))
    definition = f"with open('circuit.qasm', 'w') as file:\n    file.write({qasm!r})\n"
    definition += "experiment = qe.circuit('circuit.qasm')\n"
    return SetUp(definition, {"seed": "[0, 1]"}, ["qe.compare(counts)"])


class _Wiring:
    """The lines of a function that places parts. A setting may be plain, or use a parameter."""

    def __init__(self, dice, has_own_machine):
        self.dice, self.has_own_machine = dice, has_own_machine
        self.lines, self.coins, self.beams = [], [], 0
        for k in range(dice.pick(0, 0, 1, 1, 2)):
            options = dice.some(f"chance={self.probability()}", f"hold={self.hold()}", each=0.5)
            self.lines.append(call(f"coin{k} = bench.coin", f'"no{k}", "yes{k}"', *options))
            self.coins.append(f"coin{k}")

    def angle(self):
        formulas = ["phi", "alpha", "2 * alpha + 5", "-phi / 2", "np.degrees(np.arcsin(t))"]
        return self.dice.pick(*formulas, "0", "30", "45", "22.5", "np.float64(90)")

    def probability(self):
        return self.dice.pick("t", "1 - t", "0.3", "0.5", "0.9", "1", "0")

    def switch(self):
        return self.dice.pick("shut", "~shut", "alpha > 20", "False", "False", "True")

    def hold(self):
        return self.dice.pick("1", "7", "200", "group")

    def place(self, method, *arguments, outputs=1):
        names = [f"b{self.beams + k}" for k in range(outputs)]
        self.beams += outputs
        self.lines.append(
            f"{', '.join(names)} = " * bool(names) + call(f"bench.{method}", *arguments)
        )
        return names

    def source(self):
        dice, angle = self.dice, self.angle
        states = [f"({weight}, {angle()}, {angle()})" for weight in ("t", "0.5", "2")]
        mixture = f"[{', '.join(states[: dice.pick(1, 2, 3)])}]"
        blocked = f"blocked=({self.switch()}, False)"
        slits = dice.some("gaussian=True", f"marked={self.switch()}", blocked)
        return self.place(
            *dice.pick(
                ["source"],
                ["source", angle()],
                ["source", f"xi={angle()}", f"delta={angle()}"],
                ["mixed_source", mixture],
                ["mixed_source", mixture, f"group_size={self.hold()}"],
                ["extended_source", dice.pick("alpha / 5", 3), dice.pick(1, 2), 5, 75, *slits],
            )
        )

    def in_beam(self, beam):
        dice, angle = self.dice, self.angle()
        when = f"when={dice.choice(self.coins)}" if self.coins and dice.chance(0.4) else ""
        removable = dice.pick(angle, angle, "plate")
        method, *settings = dice.pick(
            ["half_wave_plate", removable, when],
            ["quarter_wave_plate", removable, when],
            ["wave_plate", angle, self.angle(), when],
            ["phase_shifter", angle, when],
            ["mirror"],
            ["shutter", self.switch(), when],
            ["attenuator", self.probability()],
            ["polariser", dice.pick(removable, removable, None)],
            ["measure_and_resend", removable, *dice.some(f"present={self.switch()}")],
            ["delay", *dice.some(dice.pick(0, 2, 8), each=0.5)],
        )
        return self.place(method, beam, *settings)[0]

    def splitter(self, beams, polarising):
        dice = self.dice
        inputs = dice.sample([*beams, None][:2], 2)
        rule = dice.pick("deterministic", "random")
        options = dice.some(f"gamma={dice.pick(0.9, 0.5, 't')}", f"output_rule={rule!r}", each=0.15)
        if self.has_own_machine and ("machine=" not in "".join(self.lines) or dice.chance(0.4)):
            options.append("machine=own")
        if polarising:
            return self.place("polarising_beam_splitter", *inputs, *options, outputs=2)
        options += dice.some(f"reflectivity={self.probability()}")
        return self.place("beam_splitter", *inputs, *options, outputs=2)

    def single_photons(self):
        """An interferometer with parts before, in and behind it. Gives its detectors' outcomes."""
        dice, (beam,) = self.dice, self.source()
        beams = self.splitter([self.in_beam(beam) if dice.chance(0.3) else beam], dice.chance(0.2))
        (beams[1],) = self.place("phase_shifter", beams[1], "phi")
        for _ in range(dice.randint(1, 6)):
            dice.shuffle(beams)
            if dice.chance(0.4):
                taken = dice.pick(1, 2, 2, 2)
                beams[:taken] = self.splitter(beams[:taken], dice.chance(0.25))
            else:
                beams[0] = self.in_beam(beams[0])
        if len(beams) > 2 and dice.chance(0.4):
            self.place("discard", beams.pop(), outputs=0)
        if len(beams) > 2 and dice.chance(0.4):
            beams[-2:] = [f"[{', '.join(beams[-2:])}]"]
        return [self.detector(beam, f"d{k}") for k, beam in enumerate(beams)]

    def detector(self, beam, name):
        dice = self.dice
        if "[" not in beam and dice.chance(0.15):
            self.place("learning_detector", beam, repr(name), *dice.some("gamma=0.9"), outputs=0)
            return name
        coins = dice.some(*self.coins)
        if len(coins) == 1 and dice.chance(0.3):
            named = f'lambda face: "{name}_" + face'
            self.place("detector", beam, named, f"sorted_by={coins[0]}", outputs=0)
        else:
            sorting = f"sorted_by=[{', '.join(coins)}]" if coins else ""
            self.place("detector", beam, repr(name), sorting, outputs=0)
        return "_".join([name, *(coin.replace("coin", "yes") for coin in coins)])

    def pairs(self):
        dice, stations = self.dice, []
        options = dice.some(f"xi={dice.pick('plate', 30)}", f"group_size={self.hold()}")
        beams = self.place("pair_source", *options, outputs=2)
        for beam, side in zip(beams, ("alice", "bob"), strict=True):
            (beam,) = self.place("half_wave_plate", beam, f"{side} / 2")
            beam = self.in_beam(beam) if dice.chance(0.4) else beam
            beam = self.place("delay", beam)[0] if dice.chance(0.6) else beam
            stations.append(f"({', '.join(self.splitter([beam], polarising=True))})")
        sorting = [f"sorted_by={coin}" for coin in dice.some(*self.coins[:1])]
        self.place("coincidences", *stations, dice.pick(0.2, 1, "t"), *sorting, outputs=0)


_OWN_AXES = {
    "alpha": ["[0, 25]", "45"],
    "t": ["[0.2, 0.9]", "0.5"],
    "shut": ["[False, True]"],
    "plate": ["[None, 20]", "45"],
    "group": ["[1, 30]"],
}


def own(dice, has_own_machine, risk=0.02):
    wiring = _Wiring(dice, has_own_machine)
    parameters = "phi=0, alpha=10, t=0.6, shut=False, plate=None, group=5"
    axes = {name: dice.choice(values) for name, values in _OWN_AXES.items() if dice.chance(0.25)}
    if dice.chance(0.15):
        wiring.pairs()
        parameters += ", alice=0, bob=0"
        axes |= BELL_ANGLES
        is_sorted = "sorted_by" in wiring.lines[-1]
        analyses = [] if is_sorted else ["qe.correlation(counts)", "qe.chsh(counts)"]
    else:
        analyses = _fringe_analyses(dice, wiring.single_photons())
        axes["phi"] = dice.choice(PHASES)
    definition = f"@qe.experiment\ndef experiment(bench, {parameters}):\n{indented(wiring.lines)}"
    if has_own_machine:
        definition = f"{machine(dice, risk=risk)}\n\n{definition}"
    return SetUp(definition, axes, analyses)
