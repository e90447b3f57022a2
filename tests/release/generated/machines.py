"""Users' machines, with every operation, and with plain numbers in every position."""

from tests.release.generated.dice import call, indented

PLAIN = ["0", "1", "2", "0.5", "0.1", "3.0", "True", "False", "np.float64(0.25)", "np.int64(2)"]
COMPARISONS = ["<", ">", "<=", ">=", "==", "!="]
# These can overflow, underflow or give NaN. All other expressions are finite and not negative.
RISKY = ["(1 / {a})", "np.sqrt({a} - {b})", "({a} * 1e29 * 1e29)", "({a} * 1e-17 * 1e-17 * 1e-5)"]
RISKY += ["(0 * ({a} / {b}))"]


class _Expressions:
    """Each method gives the text of one value. `depth` is how deep it may still be nested."""

    def __init__(self, dice, keywords, risk):
        self.dice, self.keywords, self.risk = dice, keywords, risk

    def symbol(self):
        dice = self.dice
        stored = ["memory.x", "memory.a", "memory.b", "gamma", *self.keywords]
        others = ["np.where(by0, 1, 0)", "(1 * by0)", "message.intensity()"]
        others += dice.since("0.5.0", "message.h.intensity()", "abs(message.overlap(memory.y0))")
        return dice.choice(stored + others)

    def number(self, depth):
        if depth <= 0 or self.dice.chance(0.25):
            return self.dice.choice(PLAIN) if self.dice.chance(0.45) else self.symbol()
        dice, a, b = self.dice, self.number(depth - 1), self.number(depth - 1)
        symbol = self.symbol()
        if dice.chance(self.risk):
            return dice.choice(RISKY).format(a=symbol, b=b)
        return dice.pick(
            f"({a} + {b})",
            f"({a} * {b})",
            f"({a} / (1 + {b}))",
            f"({a} - {symbol}) ** 2",
            f"(-({symbol} - {b})) ** 2",
            f"(+{symbol})",
            f"np.sqrt(1.0 * {a})",
            f"np.where({self.condition(depth - 1)}, {a}, {b})",
            f"({self.condition(depth - 1)} * {a})",
            *dice.since(
                "0.5.0",
                f"abs({symbol} - {a})",
                f"np.minimum({a}, {b})",
                f"np.maximum({a}, {b})",
                f"np.clip({a}, {dice.pick(0, 0.1, symbol)}, {dice.pick(0.9, 2, b)})",
                f"np.square({symbol})",
                f"(1.0 + {a}) ** {dice.pick(-2, -1, 0, 1, 3)}",
            ),
        )

    def condition(self, depth):
        dice = self.dice
        if depth <= 0 or dice.chance(0.5):
            sides = dice.sample([self.symbol(), self.number(depth - 1)], 2)
            return dice.pick("by0", "(~by0)", f"({sides[0]} {dice.choice(COMPARISONS)} {sides[1]})")
        a, b = self.condition(depth - 1), self.condition(depth - 1)
        plain = dice.pick("True", "False")
        return dice.pick(
            f"({a} & {b})",
            f"({a} | {b})",
            f"(~{a})",
            f"np.logical_or({a}, np.logical_not({b}))",
            f"np.where({a}, {b}, ~by0)",
            f"np.where({plain}, {a}, {b})",
            *dice.since("0.6.0", f"({plain} & {a})", f"np.where({a}, {plain}, {b})"),
        )

    def message(self, depth):
        dice = self.dice
        if depth <= 0 or dice.chance(0.4):
            return dice.pick("message", "memory.y0", "memory.y1")
        m, n, number = self.message(depth - 1), self.message(depth - 1), self.number(depth - 1)
        return dice.pick(
            f"(({m} + {n}) / 2)",
            f"(0.5 * ({m} - {n}))",
            f"(-{m})",
            f"({m} + 0)",
            f"(0 - {m})",
            f"({m} / (1 + {number}))",
            f"({m} * (1 / (1 + {number})))",
            f"np.where({self.condition(depth - 1)}, {m}, {dice.pick(n, 0)})",
            f"np.where({self.condition(depth - 1)}, 0, {m})",
            *dice.since("0.5.0", f"{m}.h", f"({m}.v + {n}.h)", f"{m}.times_i()"),
        )

    def risky_update(self):
        """Its value may be kept as it is, or only where it is small."""
        value = self.dice.choice(RISKY).format(a=self.symbol(), b=self.number(2))
        return "memory.b = s = " + self.dice.pick(value, f"np.where({value} < 9, 0.2, 0.3)")

    def update(self, name):
        """A statement that counts, averages or replaces a stored number."""
        dice, old, plain = self.dice, f"memory.{name}", self.dice.choice(PLAIN)
        share = f"1 / (1 + {self.number(2)})"
        return dice.pick(
            f"{old} += {dice.pick(plain, 'by0', '1 - gamma')}",
            f"{old} = {old} + {plain}",
            f"{old} = {plain} + {old}",
            f"{old} = {old} + 2 - {dice.pick(1, 0.5, 'by0')}",
            f"{old} = {old} + np.where(by0, 0.5, {plain})",
            f"{old} = {old} + (1 - gamma) * ({share} - {old})",
            f"{old} = gamma * {old} + (1 - gamma) * {share}",
            f"{old} = 0.5 * {old} + {plain}",
            f"{old} = np.where({old} > 9, 0, {old} + 1)",
            f"{old} = np.where({self.condition(1)}, {old} + {plain}, {dice.pick(0, old)})",
            f"{old} = {dice.pick(plain, share, self.condition(1))}",
            *dice.since("0.5.0", f"{old} = np.minimum({old} + 1, {dice.pick(50, share)})"),
        )


def machine(dice, name="own", risk=0.02):
    """The text that defines a machine. `risk` is the chance of a risky operation."""
    declared = dict.fromkeys(dice.since("0.5.0", *dice.some("strength", "r", each=0.4)))
    write = _Expressions(dice, list(declared), risk)
    starts = {"x": 0.5, "a": dice.pick(0, 1, 0.5), "b": dice.pick(1, 2.0, True)}
    decorator = call(
        "@qe.machine",
        f"numbers={starts}",
        'messages=["y0", "y1"]',
        'parameters={"strength": 0.25}' if "strength" in declared else "",
        'random=["r"]' if "r" in declared else "",
    )
    share = ["memory.x", "(memory.x + s) / (1 + 2 * s)", "(1 + memory.a) / (2 + memory.a + s)"]
    usual = "np.sqrt(share) * memory.y0", "np.sqrt(1 - share) * memory.y1"
    amplitudes = [dice.pick(*[each] * 4, write.message(2), write.message(1), "0") for each in usual]
    body = [
        f"memory.y0 = np.where(by0, message, {dice.pick('memory.y0', write.message(2))})",
        f"memory.y1 = np.where(by0, {dice.pick('memory.y1', write.message(2), 0)}, message)",
        "memory.x = gamma * memory.x + np.where(by0, 1 - gamma, 0)",
        write.update("a"),
        write.update("b"),
        f"s = {write.number(3)}",
        *dice.some(write.risky_update(), each=risk),
        f"share = {dice.pick(*share, 0.5)}",
        f"return {', '.join(amplitudes)}",
    ]
    header = call(f"def {name}", "memory, message, by0, gamma", *declared)
    return f"{decorator}\n{header}:\n{indented(body)}"
