// The networks, one for each value of the scan. `advance` is the step that Python has printed.

class Networks {
  constructor() {
    this.Reals = PAGE.model.settings.precision === "float32" ? Float32Array : Float64Array;
    /** For each parameter, the position of its present value. The scan is the last one. */
    this.chosen = PAGE.parameters.map(() => 0);
    this.scanValues = PAGE.scan ? PAGE.parameters[PAGE.parameters.length - 1].values : [null];
    this.each = this.scanValues.map(() => ({}));
    this.events = 0;
    this.reset();
  }

  /** Back to the machines' first state. The settings stay. */
  reset() {
    const [reals, words] = PAGE.model.initialState;
    this.each.forEach((network, k) => {
      network.realState = new this.Reals(reals.map((values) => values[k]));
      network.wordState = new Uint32Array(words.map((values) => values[k]));
    });
    this.startCounting();
  }

  /** New settings, as in {hwp1: 22.5}. The machines keep what they have learnt. */
  set(settings) {
    const chosen = [...this.chosen];
    for (const [name, wanted] of Object.entries(settings)) {
      const k = PAGE.parameters.findIndex((parameter) => parameter.name === name);
      if (k < 0 || name === PAGE.scan) throw new Error(`${name} has no control on this page`);
      const values = PAGE.parameters[k].values;
      chosen[k] = values.findIndex((value) => isSameValue(value, wanted));
      if (chosen[k] < 0) throw new Error(`${name} must be one of ${JSON.stringify(values)}`);
    }
    this.chosen = chosen;
    this.startCounting();
  }

  startCounting() {
    const { constants, countColumns, beams, theory } = PAGE.model;
    this.events = 0;
    this.each.forEach((network, k) => {
      const positions = this.positionsOf(k);
      const lookUp = ({ strides, values }) =>
        values[sum(strides.map(([axis, stride]) => positions[axis] * stride))];
      network.realConstants = new this.Reals(constants[0].map(lookUp));
      network.wordConstants = new Uint32Array(constants[1].map(lookUp));
      network.theory = theory.map(lookUp);
      network.tallies = new Float64Array(countColumns.length + beams.length);
    });
  }

  positionsOf(k) {
    return PAGE.scan ? [...this.chosen.slice(0, -1), k] : this.chosen;
  }

  send(events) {
    if (!Number.isSafeInteger(events) || events < 0) {
      throw new Error("events must be a whole number from 0 up");
    }
    for (const { realConstants, wordConstants, realState, wordState, tallies } of this.each) {
      advance(realConstants, wordConstants, realState, wordState, tallies, events);
    }
    this.events += events;
  }

  /** Sends one photon through every network, and tells where it went in network k. */
  sendOne(k) {
    const before = this.each[k].tallies.slice();
    this.send(1);
    const rose = (tally) => this.each[k].tallies[tally] > before[tally];
    const { outcomes, beams, countColumns } = PAGE.model;
    return {
      outcome: outcomes.find((_, n) => rose(n)),
      beams: beams.filter((_, n) => rose(countColumns.length + n)),
    };
  }

  stateOf(k, name) {
    return this.each[k].realState[PAGE.model.realStateNames.indexOf(name)];
  }

  /** The rows of the counts table. */
  counts() {
    return this.each.map((network, k) => {
      const positions = this.positionsOf(k);
      return Object.fromEntries([
        ["experiment", PAGE.experiment],
        ...PAGE.parameters.map(({ name, values }, n) => [name, values[positions[n]]]),
        ...Object.entries({ events: this.events, warmup: 0, ...PAGE.model.settings }),
        ...PAGE.model.countColumns.map((name, n) => [name, network.tallies[n]]),
      ]);
    });
  }
}

/** null stands for a plate that is removed, and a switch may be given as 0 or 1. */
function isSameValue(a, b) {
  return a === null || b === null ? a === b : Number(a) === Number(b);
}
