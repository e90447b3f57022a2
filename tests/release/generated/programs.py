"""Whole programs, as a user would type them. What a program prints is what is compared."""

from typing import NamedTuple

from tests.release.generated import laboratory, wirings
from tests.release.generated.dice import Dice, call

IMPORTS = "import pickle\n\nimport numpy as np\nimport pandas as pd\n\nimport qe_gpu as qe\n"
QUIET = "progress=False"


class Program(NamedTuple):
    """The `sequel` is another script, which goes on with the files that `text` has written."""

    seed: int
    text: str
    sequel: str = ""


def program(seed, release):
    """It uses only what `release` has."""
    dice = Dice(seed, release)
    if dice.chance(0.25):
        return Program(seed, _script("", laboratory.measured(dice)))
    kind = dice.choices(["built in", "own", "own machine", "circuit"], [30, 28, 40, 2])[0]
    if kind.startswith("own"):
        set_up = wirings.own(dice, has_own_machine=kind == "own machine")
    else:
        set_up = wirings.built_in(dice) if kind == "built in" else wirings.circuit(dice)
    job = dice.choices([_one_run, _extended_file, _ensemble, _clicks], [55, 22, 17, 6])[0]
    return Program(seed, *(_script(set_up.definition, lines) for lines in job(dice, set_up)))


def _script(definition, lines):
    return "\n\n".join(filter(None, [IMPORTS, definition, "\n".join(lines) + "\n"]))


def _configs(dice, set_up):
    axes = dict(set_up.axes)
    axes |= {"gamma": dice.pick("0.9", "[0.5, 0.99]")} if dice.chance(0.25) else {}
    axes |= {"seed": dice.pick("7", "range(2)")} if dice.chance(0.25) else {}
    grid = call("qe.grid", *(f"{name}={values}" for name, values in axes.items()))
    return "configs = " + dice.pick(
        *[grid] * 4,
        f"{grid}.sample(frac=1, random_state=0)",
        f"{grid}.to_dict('list')",
        *dice.since("0.5.0", f"qe.grid({grid})"),
    )


def _arithmetic(dice):
    """The run settings that choose the kernel."""
    return dice.some("precision='float64'", "output_rule='deterministic'", each=0.2)


def _run_settings(dice):
    if dice.has("0.5.0") and dice.chance(0.25):
        return [f"events={dice.pick(12800, 30001)}", "probabilities=True", *dice.some("warmup=500")]
    events = dice.pick(300, 5000, "2e4", "2e4", "4e5")  # the last is long enough for slices of time
    return [
        f"events={events}",
        *dice.some(f"warmup={dice.pick(100, *[repr('auto')] * 3)}", each=0.7),
    ]


def _simulate(*arguments, configs="configs"):
    return call("qe.simulate", "experiment", configs, *arguments, QUIET)


def _analyses(dice, set_up):
    lines = [f"print({analysis})" for analysis in dice.some(*set_up.analyses, each=0.6)]
    lines += dice.some("print(qe.theory(experiment, configs))")
    lines += dice.some(*dice.since("0.5.0", "print(qe.to_xarray(counts).to_dataframe())"), each=0.1)
    return lines + dice.some("qe.draw(experiment)", "qe.demo(experiment)", each=0.06)


def _one_run(dice, set_up):
    arithmetic = _arithmetic(dice)
    settings = [*_run_settings(dice), *arithmetic, *dice.some("threads=1", "backend='simd'")]
    if set_up.definition == "experiment = 'eraser'\n" and "'auto'" in "".join(settings):
        settings += dice.some("target_error=0.01, max_seeds=4")
    lines = [
        _configs(dice, set_up),
        "print(getattr(experiment, 'name', experiment))",
        f"print({_simulate('events=40', 'backend=' + repr('numpy'), *arithmetic)})",
        f"print(counts := {_simulate(*settings)})",
    ]
    if "probabilities=True" not in settings:
        return [lines + _analyses(dice, set_up)]
    # Probabilities may differ within their errors, so both versions analyse one and the same table.
    sequel = [lines[0], "counts = pd.read_parquet('table.parquet')", "print(counts)"]
    return [[*lines, "counts.to_parquet('table.parquet')"], sequel + _analyses(dice, set_up)]


def _extended_file(dice, set_up):
    configs, out = _configs(dice, set_up), "out='counts.parquet'"
    settings = [*_run_settings(dice), *_arithmetic(dice)]
    first = [configs, f"print({_simulate(*settings, out)})"]
    repeated = dice.pick(settings, *dice.since("0.5.0", []))  # a file knows its run settings
    sequel = [
        configs,
        "counts = qe.load('counts.parquet')",
        "print(counts)",
        *_analyses(dice, set_up),
        "more = pd.concat([pd.DataFrame(configs)] * 2, ignore_index=True)",
        "more['seed'] = more.get('seed', 0) + 100 * (more.index >= len(more) // 2)",
        f"counts = {_simulate(*repeated, out, configs='more')}",
        "print(counts.attrs['computed'])",
        "print(qe.load('counts.parquet'))",
    ]
    return [first, sequel]


def _ensemble(dice, set_up):
    backend = dice.pick("numpy", "simd", "simd")
    warmup, events = (20, 30) if backend == "numpy" else (dice.pick(0, "auto"), dice.pick(500, 4e5))
    options = f"backend={backend!r}", f"warmup={warmup!r}", *_arithmetic(dice)
    first = [
        _configs(dice, set_up),
        f"ensemble = {call('qe.Ensemble', 'experiment, configs', *options)}",
        "print(ensemble.step().tolist())",
        f"ensemble.advance({events})",
        "print(ensemble.counts())",
        *dice.some("print(ensemble.watch(['outcome', 'stream.s0'], 10))"),
        "with open('ensemble.pickle', 'wb') as file:\n    pickle.dump(ensemble, file)",
    ]
    changes = ["gamma=ensemble.counts().gamma ** 2"]
    changes += ["phi=ensemble.counts().phi + 33"] * ("phi" in set_up.axes)
    sequel = [
        "with open('ensemble.pickle', 'rb') as file:\n    ensemble = pickle.load(file)",
        "ensemble.advance(20)",
        "print(ensemble.counts())",
        *dice.some(f"ensemble.set({dice.choice(changes)})", each=0.7),
        "ensemble.advance(20)",
        "print(ensemble.counts())",
        "print(pd.DataFrame(dict(ensemble.state)))",
    ]
    return [first, sequel]


def _clicks(dice, set_up):
    settings = "events=2000", "clicks='clicks.parquet'", *_arithmetic(dice)
    first = [
        _configs(dice, set_up),
        f"print({_simulate(*settings, configs='pd.DataFrame(configs)[:3]')})",
    ]
    sequel = [
        "print(pd.read_parquet('clicks.parquet'))",
        "print(qe.load('clicks.parquet'))",
        "print(qe.independence('clicks.parquet'))",
    ]
    return [first, sequel]
