// The networks, one for each value of the scan. Python has printed `advance` and `follow`.

class Networks {
  constructor() {
    this.Reals = PAGE.model.settings.precision === "float32" ? Float32Array : Float64Array;
    /** For each parameter, the position of its present value. The scan is the last one. */
    this.chosen = PAGE.parameters.map(() => 0);
    this.scanValues = PAGE.scan ? PAGE.parameters[PAGE.parameters.length - 1].values : [null];
    this.each = this.scanValues.map(() => ({}));
    this.events = 0;
    this.blocks = new Blocks();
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
    const { constants, countColumns, theory } = PAGE.model;
    this.events = 0;
    this.blocks = new Blocks();
    this.each.forEach((network, k) => {
      const lookUp = (table) => this.lookUp(k, table);
      network.realConstants = new this.Reals(constants[0].map(lookUp));
      network.wordConstants = new Uint32Array(constants[1].map(lookUp));
      network.theory = theory.map(lookUp);
      network.fit = PAGE.chart.fit.map(lookUp);
      network.group = lookUp(PAGE.chart.group);
      network.tallies = new Float64Array(countColumns.length);
    });
  }

  /** Network k's value in a table of Python's, at the present settings. */
  lookUp(k, { strides, values }) {
    const positions = this.positionsOf(k);
    return values[sum(strides.map(([axis, stride]) => positions[axis] * stride))];
  }

  positionsOf(k) {
    return PAGE.scan ? [...this.chosen.slice(0, -1), k] : this.chosen;
  }

  send(events) {
    if (!Number.isSafeInteger(events) || events < 0) {
      throw new Error("events must be a whole number from 0 up");
    }
    const end = this.events + events;
    while (this.events < end) {
      const some = Math.min(end, this.blocks.nextEnd) - this.events;
      for (const network of this.each) advance(...tablesOf(network), network.tallies, some);
      this.countEvents(some);
    }
  }

  countEvents(events) {
    this.events += events;
    if (this.events === this.blocks.nextEnd) this.blocks.close(this.each.map(({ tallies }) => tallies));
  }

  /** Sends one photon through every network, and tells what happened to it in network k. */
  sendOne(k) {
    const { outcomes, countColumns, coins, beams } = PAGE.model;
    const watched = this.each[k];
    const seen = new Float64Array(countColumns.length + coins.length + 5 * beams.length);
    for (const network of this.each) {
      if (network !== watched) advance(...tablesOf(network), network.tallies, 1);
    }
    follow(...tablesOf(watched), seen, 1);
    countColumns.forEach((_, n) => (watched.tallies[n] += seen[n]));
    this.countEvents(1);

    const messages = new Map(); // on each beam that the photon took
    beams.forEach((beam, n) => {
      const first = countColumns.length + coins.length + 5 * n;
      if (seen[first]) messages.set(beam, [...seen.subarray(first + 1, first + 5)]);
    });
    return {
      outcome: outcomes.find((_, n) => seen[n]),
      coins: Object.fromEntries(coins.map((name, n) => [name, seen[countColumns.length + n]])),
      messages,
    };
  }

  /** Whether a user's machine has failed, in any network. */
  haveFailed() {
    return PAGE.model.failures.some(([name, low, high]) =>
      this.each.some((_, k) => low < this.stateOf(k, name) && this.stateOf(k, name) < high),
    );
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

/** @returns {Tables} */
function tablesOf({ realConstants, wordConstants, realState, wordState }) {
  return [realConstants, wordConstants, realState, wordState];
}
