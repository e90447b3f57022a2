"""Programs that make up a laboratory's table, save it as people do, and analyse it."""

from tests.release.generated.dice import call

_EXPOSURES = ["exposure", "duration", "Integration time (s)", "dwell_ms", "exp_time", "seconds"]


def _saved(dice, lines):
    """Adds the line that stores `table`, if it is stored, and gives what the analysis is passed."""
    options = ["", "sep=';', decimal=','", "sep='\\t'"]
    form = dice.pick("table", "table", "csv", "csv", "csv", "parquet", "xlsx")
    if form == "table":
        return "table"
    method = {"csv": "to_csv", "parquet": "to_parquet", "xlsx": "to_excel"}[form]
    more = dice.choice(options) if form == "csv" else ""
    lines.append(call(f"table.{method}", f"'data.{form}'", "index=False", more))
    return f"'data.{form}'"


def _exposed(dice, lines):
    """Defines `seconds` for each row of `table`, and gives the arguments that go with it."""
    if dice.chance(0.4):
        lines.append("seconds = 1")
        return []
    name = dice.choice(_EXPOSURES)
    lines.append(f"seconds = rng.choice({dice.pick([1, 2, 5], [0.5, 1.5], [10, 11])}, len(table))")
    lines.append(f"table[{name!r}] = seconds")
    if name == "seconds":  # no reader takes that for an exposure unless told so
        return [f"exposure={name!r}"]
    return dice.pick([], [], [], [f"exposure={name!r}"], ["exposure=False"])


def fringe(dice):
    scan, values, period = dice.pick(
        ("phi", "np.arange(0, 360, 15)", 360),
        ("phi", "np.sort(rng.uniform(0, 720, 30)).round(1)", 360),
        ("Piezo (V)", "np.linspace(0, 12, 41)", 4.7),
        ("position", "np.arange(50) * 20", 310),
    )
    detector = dice.pick("n_d0", "counts", "Coincidences")
    lines = [f"table = pd.DataFrame({{{scan!r}: {values}}})"]
    options = [f"detector={detector!r}"]
    if scan != "phi":
        options += [f"scan={scan!r}", *dice.some(f"period={period}", each=0.4)]
    if dice.chance(0.3):
        lines.append(
            "table = pd.concat([table.assign(plate=a) for a in (0, 45)], ignore_index=True)"
        )
        options += ["by='plate'"] * (scan != "phi") + dice.some("where={'plate': 45}")
    options += _exposed(dice, lines)
    depth, level, dark = dice.pick(0, 0.3, 0.7, 0.98), dice.pick(40, 900, 2e4), dice.pick(0, 0, 12)
    wave = f"np.cos(2 * np.pi * table[{scan!r}] / {period} + {dice.uniform(0, 6):.2f})"
    lines.append(f"rate = {level} * (1 + {depth} * {wave})")
    lines += dice.some("rate *= np.linspace(1, 1.3, len(table))  # a drift", each=0.15)
    reading = dice.pick("", "", "", " / 7", " / seconds / 3")
    lines.append(f"table[{detector!r}] = rng.poisson(rate * seconds + {dark}){reading}")
    options += [f"background={dark}"] * bool(dark and not reading)
    source = _saved(dice, lines)
    lines.append(f"print({call('qe.visibility', source, *options)})")
    lines += dice.some(call("qe.plot", source, *options), each=0.1)
    return lines


def extremes(dice):
    high, low = dice.pick(("Max", "Min"), ("max", "min"))
    lines = [
        f"table = pd.DataFrame({{'angle': np.repeat([0, 20, 45], {dice.pick(1, 4)})}})",
        f"table[{high!r}] = rng.normal(2 + table.angle / 45, 0.05).round(3)",
        f"table[{low!r}] = rng.normal(1 - table.angle / 60, 0.05).round(3)",
    ]
    source = _saved(dice, lines)
    return [*lines, f"print(qe.visibility({source}))"]


def slit_pattern(dice):
    pattern = f"np.sinc(table.x / 4) ** 2 * (1 + {dice.pick(0.5, 0.9)} * np.cos(7 * table.x))"
    lines = [
        "table = pd.DataFrame({'x': np.linspace(-5, 5, 121)})",
        f"table['counts'] = rng.poisson({dice.pick(300, 5000)} * {pattern} + 3)",
    ]
    source = _saved(dice, lines)
    return [*lines, f"print(qe.visibility({source}, 'counts', scan='x', envelope=True))"]


def bell_test(dice):
    agreement = f"(1 + {dice.pick(0.6, 0.95)} * np.cos(np.radians(2 * (table.alice - table.bob))))"
    form = dice.pick("sixteen rows", "four counts", "trials")
    if form == "trials":
        lines = [
            "table = qe.grid(alice=[0, 45], bob=[22.5, 67.5]).sample(600, replace=True, "
            "random_state=1)",
            "table['x'] = rng.choice([-1, 1], 600)",
            f"table['y'] = np.where(rng.random(600) < {agreement} / 2, table.x, -table.x)",
        ]
        options = ["results=['x', 'y']"]
    elif form == "four counts":
        lines = ["table = qe.grid(alice=[0, 45], bob=[22.5, 67.5])"]
        options = _exposed(dice, lines)
        names = dice.pick(["N++", "N+-", "N-+", "N--"], ["n_pp", "n_pm", "n_mp", "n_mm"])
        lines.append(f"same = {agreement}.to_numpy()")
        means = "np.array([same, 2 - same, 2 - same, same])"
        lines.append(f"table[{names}] = rng.poisson(500 * seconds * {means}).T")
    else:
        lines = ["table = qe.grid(alice=[0, 45, 90, 135], bob=[22.5, 67.5, 112.5, 157.5])"]
        options = _exposed(dice, lines)
        lines.append(f"table['coincidences'] = rng.poisson(800 * seconds * {agreement})")
    source = _saved(dice, lines)
    return lines + [f"print({call(f, source, *options)})" for f in ("qe.correlation", "qe.chsh")]


def eraser(dice):
    """The fit of gamma takes seconds, so few programs make one."""
    fits_gamma, dark = dice.chance(0.08), dice.pick(0, 5)
    hwp1 = 22.5 if fits_gamma else dice.pick(10, 22.5, [0, 30])
    lines = [
        f"table = qe.grid(hwp1={hwp1}, phi=range(0, 360, 30), hwp0=45, qwp=None, xi=90, delta=0)",
        "table = table.assign(p_xi=1, block0=False, block1=False)",
        f"ideal = qe.theory('eraser', table.assign(phi=table.phi + {dice.pick(0, 0, 2)}))",
        "chances = ideal[['p_d0', 'p_d1']].to_numpy().round(9).T",
    ]
    options = [] if fits_gamma else _exposed(dice, lines)
    photons = "2e3" if fits_gamma else f"{dice.pick(500, 1e5)} * seconds"
    lines.append(f"table[['n_d0', 'n_d1']] = rng.poisson({photons} * chances + {dark}).T")
    lines.append("table['experiment'] = 'eraser'")
    options += [f"background={dark}"] * bool(dark)
    source = _saved(dice, lines)
    if fits_gamma:
        return [*lines, f"print({call('qe.fit_gamma', source, *options)})"]
    allow = dice.some(f"allow={dice.pick('efficiency', 'phase', 'efficiency,phase')!r}", each=0.5)
    lines.append(f"print({call('qe.compare', source, *options, *allow)})")
    return [*lines, f"print({call('qe.visibility', source, *options)})"]


def which_way(dice):
    lines = [
        f"table = qe.grid(hwp0={dice.pick(10, 22.5)}, hwp1=[0, 20, 33.75], block0=[False, True], "
        "block1=[False, True], phi=range(0, 360, 60))",
        "chances = qe.theory('eraser', table)[['p_d0', 'p_d1']].to_numpy().round(9)",
        f"table[['n_d0', 'n_d1']] = rng.poisson({dice.pick(300, 1e4)} * chances)",
        *dice.some("table['experiment'] = 'eraser'", each=0.5),
    ]
    source = _saved(dice, lines)
    return [*lines, f"print(qe.which_way({source}))"]


def time_tags(dice):
    lines = [
        "table = pd.DataFrame({'time_ns': rng.exponential(2000, 3000).cumsum().round()})",
        "table['channel'] = rng.integers(1, 3, 3000)",
        *dice.some("table = table[~(table.groupby('channel').time_ns.diff() < 400)]", each=0.5),
    ]
    source, options = _saved(dice, lines), dice.some("time='time_ns'", "veto=450")
    return [*lines, f"print({call('qe.independence', source, *options)})"]


def measured(dice):
    kinds = [*[fringe] * 6, *[bell_test, eraser] * 2, extremes, slit_pattern, which_way, time_tags]
    return [f"rng = np.random.default_rng({dice.randrange(1000)})", *dice.choice(kinds)(dice)]
