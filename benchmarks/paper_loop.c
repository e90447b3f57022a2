/* The eraser, one photon at a time, in the paper's own six-number messages. */
#include <math.h>
#include <stdint.h>

typedef struct { double ch, sh, cv, sv, cp, sp; } Message;
typedef struct { Message y[2]; double x[2]; } Machine;
typedef struct { double re[2][2], im[2][2]; } Plate;

static inline double uniform(uint64_t s[4]) { /* xoshiro256+ */
    uint64_t out = s[0] + s[3], t = s[1] << 17;
    s[2] ^= s[0]; s[3] ^= s[1]; s[1] ^= s[2]; s[0] ^= s[3]; s[2] ^= t;
    s[3] = s[3] << 45 | s[3] >> 19;
    return (int64_t)(out >> 11) * 0x1p-53;
}

/* The output stage's message. A component without light gets the phase 0. */
static inline Message normalised(const double w[4]) {
    double h = w[0] * w[0] + w[1] * w[1], v = w[2] * w[2] + w[3] * w[3];
    double s0 = sqrt(h), s1 = sqrt(v), s2 = sqrt(h + v);
    Message m = {1, 0, 1, 0, s0 / s2, s1 / s2};
    if (s0 > 0) { m.ch = w[0] / s0; m.sh = w[1] / s0; }
    if (s1 > 0) { m.cv = w[2] / s1; m.sv = w[3] / s1; }
    return m;
}

static inline void amplitudes(const Message *m, double weight, double a[4]) {
    double h = m->cp * weight, v = m->sp * weight;
    a[0] = m->ch * h; a[1] = m->sh * h; a[2] = m->cv * v; a[3] = m->sv * v;
}

static inline int split(Machine *d, int polarising, int k, Message *m, double gamma, double r) {
    d->y[k] = *m;
    double other = gamma * d->x[1 - k];
    d->x[1 - k] = other < 1e-30 ? 0 : other; /* subnormals would make this baseline slow */
    d->x[k] = 1 - d->x[1 - k];
    double a[4], b[4];
    amplitudes(&d->y[0], sqrt(d->x[0]), a);
    amplitudes(&d->y[1], sqrt(d->x[1]), b);
    if (polarising) /* the detectors behind it do not read the message */
        return a[0] * a[0] + a[1] * a[1] + b[2] * b[2] + b[3] * b[3] <= r;
    double t[2][4] = {{a[0] - b[1], b[0] + a[1], a[2] - b[3], b[2] + a[3]},
                      {b[0] - a[1], a[0] + b[1], b[2] - a[3], a[2] + b[3]}};
    int out = t[0][0] * t[0][0] + t[0][1] * t[0][1] + t[0][2] * t[0][2] + t[0][3] * t[0][3] <= 2 * r;
    *m = normalised(t[out]);
    return out;
}

static inline Message through(const Plate *p, const Message *m) {
    double a[4], w[4];
    amplitudes(m, 1, a);
    for (int i = 0; i < 2; i++) {
        w[2 * i] = p->re[i][0] * a[0] - p->im[i][0] * a[1] + p->re[i][1] * a[2] - p->im[i][1] * a[3];
        w[2 * i + 1] = p->re[i][0] * a[1] + p->im[i][0] * a[0] + p->re[i][1] * a[3] + p->im[i][1] * a[2];
    }
    return normalised(w);
}

static Machine untrained(uint64_t s[4]) {
    double w[8], x = uniform(s);
    for (int i = 0; i < 8; i++) w[i] = 2 * uniform(s) - 1;
    return (Machine){{normalised(w), normalised(w + 4)}, {x, 1 - x}};
}

/* `analyser` is the QWP and HWP1 as one matrix. Returns the photons at D0. */
int64_t eraser(const Plate *hwp0, const Plate *analyser, double phi, double p_v, double gamma,
               int64_t group_size, int64_t events, const uint64_t seed[4]) {
    const Message H = {1, 0, 1, 0, 1, 0}, V = {1, 0, 1, 0, 0, 1};
    uint64_t s[4] = {seed[0], seed[1], seed[2], seed[3]};
    Machine bs1 = untrained(s), bs2 = untrained(s), pbs = untrained(s);
    double c = cos(phi), n = sin(phi);
    Message group = V;
    int64_t d0 = 0;
    for (int64_t event = 0, left = 0; event < events; event++, left--) {
        if (!left) { group = uniform(s) < p_v ? V : H; left = group_size; }
        Message m = group;
        int path = split(&bs1, 0, 0, &m, gamma, uniform(s));
        if (path == 0) m = through(hwp0, &m);
        else m = (Message){m.ch * c - m.sh * n, m.ch * n + m.sh * c,
                           m.cv * c - m.sv * n, m.cv * n + m.sv * c, m.cp, m.sp};
        if (split(&bs2, 0, path, &m, gamma, uniform(s)) == 0) continue;
        m = through(analyser, &m);
        d0 += split(&pbs, 1, 1, &m, gamma, uniform(s)) == 0;
    }
    return d0;
}
