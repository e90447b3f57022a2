"""The eraser, one photon at a time, straight from the paper. It imports nothing of ours.

A message is the paper's six numbers: (cos psiH, sin psiH, cos psiV, sin psiV, cos xi, sin xi).
"""

from math import cos, isnan, radians, sin, sqrt


def xoshiro128plus(s):
    s = [int(word) for word in s]
    while True:
        yield (s[0] + s[3]) % 2**32
        t = (s[1] << 9) % 2**32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = (s[3] << 11 | s[3] >> 21) % 2**32


def six_numbers(w0, w1, w2, w3):
    """The output stage. Where it has 0/0 the phase is never used, and is set to zero."""
    s0, s1 = sqrt(w0**2 + w1**2), sqrt(w2**2 + w3**2)
    s2 = sqrt(w0**2 + w1**2 + w2**2 + w3**2)
    h = (w0 / s0, w1 / s0) if s0 else (1.0, 0.0)
    v = (w2 / s1, w3 / s1) if s1 else (1.0, 0.0)
    return (*h, *v, s0 / s2, s1 / s2)


def four_products(message):
    ch, sh, cv, sv, cp, sp = message
    return ch * cp, sh * cp, cv * sp, sv * sp


class Splitter:
    def __init__(self, polarising, gamma, x, registers, running_sum):
        self.polarising, self.gamma, self.x, self.y = polarising, gamma, x, registers
        self.running_sum = running_sum

    def transformation(self):
        (ch0, sh0, cv0, sv0, cp0, sp0), (ch1, sh1, cv1, sv1, cp1, sp1) = self.y
        r0, r1 = sqrt(self.x[0]), sqrt(self.x[1])
        if self.polarising:
            return [
                ch0 * cp0 * r0,
                sh0 * cp0 * r0,
                -sv1 * sp1 * r1,
                cv1 * sp1 * r1,
                ch1 * cp1 * r1,
                sh1 * cp1 * r1,
                -sv0 * sp0 * r0,
                cv0 * sp0 * r0,
            ]
        t = [
            ch0 * cp0 * r0 - sh1 * cp1 * r1,
            ch1 * cp1 * r1 + sh0 * cp0 * r0,
            cv0 * sp0 * r0 - sv1 * sp1 * r1,
            cv1 * sp1 * r1 + sv0 * sp0 * r0,
            ch1 * cp1 * r1 - sh0 * cp0 * r0,
            ch0 * cp0 * r0 + sh1 * cp1 * r1,
            cv1 * sp1 * r1 - sv0 * sp0 * r0,
            cv0 * sp0 * r0 + sv1 * sp1 * r1,
        ]
        return [component / sqrt(2) for component in t]

    def receive(self, channel, message, r):
        self.y[channel] = message
        self.x = [self.gamma * self.x[k] + (1 - self.gamma) * (k == channel) for k in (0, 1)]
        t = self.transformation()
        share = sum(component**2 for component in t[:4])
        if self.running_sum is None:
            first = share > r
        else:
            self.running_sum += share
            first = self.running_sum >= 0.5
            self.running_sum -= first
        return (0, six_numbers(*t[:4])) if first else (1, six_numbers(*t[4:]))


def through(matrix, message):
    a = four_products(message)
    h, v = (row[0] * complex(*a[:2]) + row[1] * complex(*a[2:]) for row in matrix)
    return six_numbers(h.real, h.imag, v.real, v.imag)


def half_wave(theta, message):
    c, s = cos(radians(2 * theta)), sin(radians(2 * theta))
    return through([[-1j * c, -1j * s], [-1j * s, 1j * c]], message)


def quarter_wave(theta, message):
    c, s = cos(radians(2 * theta)), sin(radians(2 * theta))
    return through([[1 - 1j * c, -1j * s], [-1j * s, 1 + 1j * c]], message)


def delayed(phi, message):
    ch, sh, cv, sv, cp, sp = message
    c, s = cos(radians(phi)), sin(radians(phi))
    return ch * c - sh * s, sh * c + ch * s, cv * c - sv * s, sv * c + cv * s, cp, sp


class Eraser:
    """`row` has the parameters, and `state` one network's initial values by name."""

    def __init__(self, row, state):
        self.row, self.sent = row, 0
        self.words = xoshiro128plus(state[f"stream.s{k}"] for k in range(4))
        self.splitters = {}
        for name in ("bs1", "bs2", "pbs1"):
            registers = [
                six_numbers(*(state[f"{name}.{y}.{p}"] for p in ("h_re", "h_im", "v_re", "v_im")))
                for y in ("y0", "y1")
            ]
            x, carried = [state[f"{name}.x0"], state[f"{name}.x1"]], f"{name}.running_sum"
            self.splitters[name] = Splitter(
                name == "pbs1", row.gamma, x, registers, state.get(carried)
            )

    def uniform(self):
        return (next(self.words) >> 1 | 1) / 2**31

    def photon(self):
        """The outcome and the path."""
        row, (bs1, bs2, pbs) = self.row, self.splitters.values()
        # Each element gets a number in every event, whether or not it needs one.
        r = self.uniform()
        r1, r2, r3 = (self.uniform() if bs1.running_sum is None else None for _ in range(3))
        if self.sent % row.group_size == 0:
            self.xi = radians(row.xi if r < row.p_xi else row.xi - 90)
        self.sent += 1
        delta = radians(row.delta)
        message = (1.0, 0.0, cos(delta), sin(delta), cos(self.xi), sin(self.xi))

        path, message = bs1.receive(0, message, r1)
        if (row.block0, row.block1)[path]:
            return "blocked", path
        message = half_wave(row.hwp0, message) if path == 0 else delayed(row.phi, message)
        port, message = bs2.receive(path, message, r2)
        if port == 0:
            return "unused", path
        if not isnan(row.qwp):
            message = quarter_wave(row.qwp, message)
        detector, _ = pbs.receive(1, half_wave(row.hwp1, message), r3)
        return f"d{detector}", path
