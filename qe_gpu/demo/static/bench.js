// The optical table. Python has laid it out, and drawn each way in which a part can look.

const FLIGHT_MILLISECONDS = 1600;

function addShapes(parent, shapes) {
  for (const { points, fill, stroke, width } of shapes) {
    const look = { points: points.join(" "), fill: fill ?? "none", stroke, "stroke-width": width };
    addSvg(parent, fill ? "polygon" : "polyline", look);
  }
}

class Bench {
  constructor(container, drawing, networks) {
    this.drawing = drawing;
    this.networks = networks;
    const [, , width, height] = drawing.box;
    container.replaceChildren();
    this.svg = addSvg(container, "svg", { viewBox: drawing.box.join(" ") });
    this.svg.style.maxWidth = `${width / 13}rem`;
    this.svg.style.maxHeight = `${height / 13}rem`;
    const glows = addSvg(this.svg, "g");
    this.wires = drawing.beams.map(({ name, points }) => ({
      beam: name,
      line: addSvg(this.svg, "polyline", { class: "wire", points: points.join(" ") }),
    }));
    addShapes(addSvg(this.svg, "g"), drawing.fixtures); // a fan of light hides the wires under it
    this.rays = addSvg(this.svg, "g");
    this.stands = drawing.stands.map((stand) => this.addStand(stand, glows));
    this.screen = drawing.screen && new SlitScreen(this.svg, drawing.screen, networks);
    this.photons = addSvg(this.svg, "g");
    this.flight = 0; // the picture that is asked for; 0 while no photon is on its way
  }

  addStand(stand, glows) {
    const group = addSvg(this.svg, "g", { class: "stand", "data-part": stand.key });
    addSvg(group, "title", {}, stand.sentence);
    for (const [text, size, x, y] of stand.lines) {
      addSvg(group, "text", { x, y, "font-size": size, class: size < 13 ? "detail" : "name" }, text);
    }
    const [cx, cy] = stand.centre;
    return {
      ...stand,
      group,
      symbol: addSvg(group, "g", { class: "symbol" }),
      glow: stand.lights && addSvg(glows, "circle", { class: "glow", cx, cy, r: 25 }),
      gauges: stand.gauge ? addGauges(group, stand.name, stand.gauge) : [],
      face: stand.coin && this.addCoin(group, stand.coin.at),
      shown: -1, // which of its looks
    };
  }

  addCoin(group, [x, y]) {
    addSvg(group, "circle", { class: "coin", cx: x + 15, cy: y, r: 12 });
    addSvg(group, "text", { x: x - 15, y, "font-size": 11.5, class: "detail" }, "coin");
    return addSvg(group, "text", { x: x + 15, y, "font-size": 11, class: "face" }, "?");
  }

  /** The settings and the memory of network k. */
  show(k) {
    for (const stand of this.stands) {
      const look = this.networks.lookUp(k, stand.look);
      if (look !== stand.shown) {
        stand.shown = look;
        stand.group.classList.toggle("absent", !stand.looks[look]);
        stand.symbol.replaceChildren();
        addShapes(stand.symbol, stand.looks[look] ?? []);
      }
      for (const gauge of stand.gauges) gauge((name) => this.networks.stateOf(k, name));
    }
    this.screen?.showClicks();
  }

  clearPath() {
    cancelAnimationFrame(this.flight);
    this.flight = 0;
    this.photons.replaceChildren();
    this.rays.replaceChildren();
    for (const { line } of this.wires) line.classList.remove("taken");
    for (const { glow } of this.stands) glow && glow.classList.remove("lit");
  }

  /** Shows what `Networks.sendOne` saw in network k. */
  showPath(sight, k) {
    this.clearPath();
    for (const { beam, line } of this.wires) line.classList.toggle("taken", sight.messages.has(beam));
    for (const { coin, face, symbol } of this.stands.filter((stand) => stand.coin)) {
      face.textContent = sight.coins[coin.name] ? "yes" : "no";
      symbol.classList.toggle("idle", !sight.coins[coin.name]);
    }
    const bend = this.screen?.ray(sight, k, this.stands[0].centre) ?? ((point) => point);
    const legs = legsOf(this.drawing.beams, sight, bend);
    for (const { from, to } of this.screen ? legs : []) {
      addSvg(this.rays, "polyline", { class: "ray", points: [from, to].join(" ") });
    }
    const length = Math.max(0, ...legs.map((leg) => leg.end));
    const isStill = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const start = performance.now();
    const fly = () => {
      const come = (length * (performance.now() - start)) / FLIGHT_MILLISECONDS;
      if (isStill || come >= length) return this.arrive(sight, legs);
      this.photons.replaceChildren();
      for (const leg of legs.filter((each) => each.start <= come && come < each.end)) {
        addPhoton(this.photons, pointOn(leg, (come - leg.start) / (leg.end - leg.start)), leg.message);
      }
      this.flight = requestAnimationFrame(fly);
    };
    fly();
  }

  /** The detector lights up, and the polarisation stays on show along the whole way. */
  arrive(sight, legs) {
    this.flight = 0;
    this.photons.replaceChildren();
    for (const leg of legs) addPhoton(this.photons, pointOn(leg, 0.5), leg.message);
    const ends = this.drawing.beams.filter(({ name }) => sight.messages.has(name)).map(({ end }) => end);
    for (const { key, glow, missed } of this.stands) {
      if (!glow || !ends.includes(key) || sight.outcome === missed) continue;
      glow.classList.add("lit");
      if (!this.screen) continue;
      const [x, y] = legs[legs.length - 1].to;
      glow.setAttribute("cx", x);
      glow.setAttribute("cy", y);
      this.rays.appendChild(glow);
    }
  }
}
