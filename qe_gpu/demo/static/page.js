// Joins the networks with what shows and steers them, and offers them to scripts as window.qe.

const SPEEDS = [1, 10, 100, 1000, 10000, Infinity]; // photons a second, for each network
const WORK_MILLISECONDS = 25; // between two pictures, at full rate

class Page {
  constructor() {
    this.networks = new Networks();
    this.bench = new Bench(byId("bench"));
    this.watched = PAGE.scan ? Math.floor(this.networks.each.length / 4) : 0;
    this.speed = 100;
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
    this.show();
  }

  addControls() {
    const parent = byId("controls");
    for (const [title, settings] of PAGE.scenes) {
      const view = addSceneButton(byId("scenes"), title, settings, (all) => this.set(all));
      this.views.push(() => view((name) => this.valueOf(name)));
    }
    for (const parameter of PAGE.parameters) {
      if (parameter.values.length === 1 || parameter.name === PAGE.scan) continue;
      const view = addParameterControl(parent, parameter, (value) => this.set({ [parameter.name]: value }));
      this.views.push(() => view(this.valueOf(parameter.name)));
    }
    const inWords = (speed) => (speed === Infinity ? "full rate" : `${speed} a second`);
    const speedView = addSlider(parent, "speed", "speed", SPEEDS, inWords, (speed) => {
      this.speed = speed;
      this.show();
    });
    this.views.push(() => speedView(this.speed));
    if (!PAGE.scan) return;
    const { values, unit } = PAGE.parameters[PAGE.parameters.length - 1];
    const describe = (value) => formatValue(value, unit);
    const watchView = addSlider(parent, "watched", `bench at ${PAGE.scan}`, values, describe, (value) => {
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
    this.bench.showMemory((name) => this.networks.stateOf(this.watched, name));
    drawChart(this.networks);
  }

  showWithoutPath() {
    this.bench.showPath([]);
    byId("journey").textContent = "";
    this.show();
  }

  showOnePhoton(andPause) {
    if (andPause) this.pause();
    const { outcome, beams } = this.networks.sendOne(this.watched);
    this.bench.showPath(beams);
    const what = PAGE.chart.arePairs ? "Pair" : "Photon";
    byId("journey").textContent = `${what} ${this.networks.events} was counted as ${outcome}.`;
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
    let [last, due] = [performance.now(), 1];
    const tick = () => {
      const now = performance.now();
      // A hidden tab gets no pictures, and is not to catch up afterwards.
      due += this.speed === Infinity ? 0 : (this.speed * Math.min(now - last, 200)) / 1000;
      last = now;
      const events = Math.floor(due);
      due -= events;
      if (this.speed === Infinity) this.sendAtFullRate(now + WORK_MILLISECONDS);
      else if (events && this.speed === 1) this.showOnePhoton(false);
      else if (events) this.send(events);
      this.frame = requestAnimationFrame(tick);
    };
    this.frame = requestAnimationFrame(tick);
    this.show();
  }

  sendAtFullRate(until) {
    while (performance.now() < until) this.networks.send(100);
    this.showWithoutPath();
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
  },
});
