// Joins the networks with what shows and steers them, and offers them to scripts as window.qe.

const SPEEDS = [0.5, 10, 100, 1000, 10000, 100000, Infinity]; // photons a second, for each network
const WORK_MILLISECONDS = 25; // at most, between two pictures
const CHART_MILLISECONDS = 100; // between two charts while it runs
const SAMPLE_MILLISECONDS = 3000; // between the photons whose way is shown while it runs
const NARROW = matchMedia("(max-width: 760px)");

class Page {
  constructor() {
    this.networks = new Networks();
    this.bench = this.newBench();
    this.watched = Math.floor(this.networks.each.length / (this.bench.screen ? 2 : 4));
    this.speed = PAGE.speed;
    this.frame = 0; // the picture that is asked for; 0 while paused
    /** Each of these brings one control up to date. */
    this.views = [];
    this.addControls();
    for (const [label, sentence] of PAGE.bench.explanations) {
      addHtml(byId("explanations"), "dt", {}, label);
      addHtml(byId("explanations"), "dd", {}, sentence);
    }
    for (const coin of PAGE.bench.coins) addHtml(byId("explanations"), "dd", {}, coin);
    byId("one").addEventListener("click", () => this.showOnePhoton(true));
    byId("run").addEventListener("click", () => (this.frame ? this.pause() : this.run()));
    byId("reset").addEventListener("click", () => this.reset());
    addEventListener("resize", () => this.show());
    NARROW.addEventListener("change", () => {
      this.bench.clearPath();
      this.bench = this.newBench();
      this.show();
    });
    byId("key-splitter").hidden = !this.bench.stands.some(({ gauge }) => gauge?.kind === "splitter");
    byId("key-detector").hidden = !this.bench.stands.some(({ gauge }) => gauge?.kind === "detector");
    byId("key-pairs").hidden = !PAGE.chart.arePairs;
    this.show();
  }

  newBench() {
    return new Bench(byId("bench"), PAGE.bench.drawings[Number(NARROW.matches)], this.networks);
  }

  addControls() {
    const parent = byId("controls");
    const scenes = PAGE.scenes.map(([title, scene]) => ({
      sentence: scene[1],
      view: addSceneButton(byId("scenes"), title, scene, (settings) => this.set(settings)),
    }));
    this.views.push(() => {
      const pressed = scenes.filter(({ view }) => view((name) => this.valueOf(name)));
      setText(byId("lesson"), pressed[0]?.sentence ?? "");
    });
    for (const parameter of PAGE.parameters) {
      if (parameter.values.length === 1 || parameter.name === PAGE.scan) continue;
      const view = addParameterControl(parent, parameter, (value) => this.set({ [parameter.name]: value }));
      this.views.push(() => view(this.valueOf(parameter.name)));
    }
    const inWords = (speed) => (speed === Infinity ? "full rate" : `${speed.toLocaleString("en")}/s`);
    const speedView = addSlider(parent, "speed", { title: "speed", name: "speed" }, SPEEDS, inWords, (speed) => {
      this.speed = speed;
      this.show();
    });
    this.views.push(() => speedView(this.speed));
    if (!PAGE.scan) return;
    const { name, values, unit } = PAGE.parameters[PAGE.parameters.length - 1];
    const describe = (value) => formatValue(value, unit);
    const watchView = addSlider(parent, "watched", { title: "bench shows", name }, values, describe, (value) => {
      this.watched = values.indexOf(value);
      this.showWithoutPath();
    });
    this.views.push(() => watchView(values[this.watched]));
  }

  valueOf(name) {
    const k = PAGE.parameters.findIndex((parameter) => parameter.name === name);
    return PAGE.parameters[k].values[this.networks.chosen[k]];
  }

  show() {
    for (const view of this.views) view();
    byId("run").textContent = this.frame ? "Pause" : "Run";
    setText(byId("remarks"), this.remarks().join(" "));
    this.bench.show(this.watched);
    drawChart(this.networks);
  }

  /** Why the counts may differ from theory just now. */
  remarks() {
    const remarks = PAGE.departures
      .filter(([name, value]) => !isSameValue(this.valueOf(name), value))
      .map(([, , sentence]) => sentence);
    const { events } = this.networks;
    const needed = this.networks.lookUp(this.watched, PAGE.chart.learning);
    if (PAGE.scan && needed && this.valueOf("gamma") < 0.99) remarks.push(PAGE.shortMemory);
    if (events > 0 && events <= needed) remarks.push("The machines are still learning.");
    if (this.networks.haveFailed()) remarks.push("A machine's number is NaN, infinite or out of range, so these counts are wrong.");
    return remarks;
  }

  visibility() {
    const fitted = measureSeries(this.networks).filter(({ visibility }) => visibility !== undefined);
    return Object.fromEntries(fitted.map(({ label, visibility }) => [label, visibility]));
  }

  showWithoutPath() {
    this.bench.clearPath();
    byId("journey").textContent = "";
    this.show();
  }

  showOnePhoton(andPause) {
    if (andPause) this.pause();
    const sight = this.networks.sendOne(this.watched);
    this.bench.showPath(sight, this.watched);
    const what = PAGE.chart.arePairs ? "Pair" : "Photon";
    const journey = `${what} ${this.networks.events.toLocaleString("en")} was counted as ${sight.outcome}.`;
    byId("journey").setAttribute("aria-live", andPause ? "polite" : "off");
    byId("journey").textContent = journey;
    this.show();
  }

  send(events) {
    this.networks.send(events);
    this.showWithoutPath();
  }

  set(settings) {
    this.networks.set(settings);
    this.showWithoutPath();
  }

  reset() {
    this.networks.reset();
    this.showWithoutPath();
  }

  run() {
    let [last, due, charted, sampled] = [performance.now(), 1, -Infinity, -Infinity];
    const tick = () => {
      const now = performance.now();
      // A hidden tab gets no pictures, and is not to catch up afterwards.
      due += (this.speed * Math.max(0.1, Math.min(now - last, 200))) / 1000;
      last = now;
      if (due >= 1 && (this.speed < 1 || now - sampled > SAMPLE_MILLISECONDS)) {
        [due, sampled] = [due - 1, now];
        this.showOnePhoton(false);
      }
      due = this.sendUntil(now + WORK_MILLISECONDS, due);
      if (now - charted > CHART_MILLISECONDS) {
        charted = now;
        this.show();
      }
      this.frame = requestAnimationFrame(tick);
    };
    this.frame = requestAnimationFrame(tick);
    this.show();
  }

  /** Sends the photons that are due, as far as time allows. Returns the fraction that is left. */
  sendUntil(deadline, due) {
    while (due >= 1 && performance.now() < deadline) {
      const events = Math.min(100, Math.floor(due));
      this.networks.send(events);
      due -= events;
    }
    return due < 1 ? due : 0;
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = 0;
    this.show();
  }
}

const page = new Page();
Object.assign(window, {
  qe: {
    send: (events) => page.send(events),
    set: (settings) => page.set(settings),
    reset: () => page.reset(),
    counts: () => page.networks.counts(),
    visibility: () => page.visibility(),
  },
});
