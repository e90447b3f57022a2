// The bench: parts, beams, what the machines have learnt, and a photon on its way.

const UNITS_PER_INCH = 112;
const LINE_HEIGHT = 0.15 * UNITS_PER_INCH;
const FLIGHT_MILLISECONDS = 900;

class Bench {
  constructor(container) {
    const toUnits = (lengths) => lengths.map((inches) => inches * UNITS_PER_INCH);
    const boxes = PAGE.bench.parts.map((part) => toUnits(part.box));
    const top = Math.min(...boxes.map(([, y]) => y)) - 4;
    const height = Math.max(...boxes.map(([, y, , h]) => y + h)) - top + 4;
    this.width = Math.max(...boxes.map(([x, , w]) => x + w)) + 8;
    this.container = container;
    this.svg = addSvg(container, "svg", { viewBox: `-4 ${top} ${this.width} ${height}` });
    // On a narrow screen it scrolls, so that its text stays legible.
    this.svg.style.minWidth = `${0.75 * this.width}px`;
    this.svg.style.maxWidth = `${this.width / 15}rem`;

    this.wires = PAGE.bench.wires.map(({ beam, points }) => {
      const corners = points.map(toUnits);
      const line = addSvg(this.svg, "polyline", { class: "wire", points: corners.join(" ") });
      return { beam, corners, line };
    });
    /** Each of these draws one machine's memory, given a way to read the state. */
    this.gauges = [];
    PAGE.bench.parts.forEach((part, k) => this.addPart(part, boxes[k]));
    this.photons = addSvg(this.svg, "g");
    this.flight = 0;
  }

  addPart(part, [x, y, width, height]) {
    const group = addSvg(this.svg, "g");
    addSvg(group, "title", {}, part.sentence);
    addSvg(group, "rect", { class: `box ${part.role}`, x, y, width, height, rx: 6 });
    part.lines.forEach((line, k) => {
      const middle = y + height / 2 + LINE_HEIGHT * (k - (part.lines.length - 1) / 2);
      addSvg(group, "text", { x: x + width / 2, y: middle }, line);
    });
    const level = y + height - 22;
    if (part.memory === "splitter") {
      this.addDial(group, x + 20, level, `${part.name}.y0`);
      this.addDial(group, x + width - 20, level, `${part.name}.y1`);
      this.addBar(group, x + 40, level, width - 80, (read) => read(`${part.name}.x0`));
    } else if (part.memory === "detector") {
      const agreement = (read) => sum(messageAt(read, `${part.name}.p`).map((each) => each ** 2));
      this.addBar(group, x + 20, level, width - 40, agreement);
    }
  }

  addBar(group, x, middle, width, share) {
    const box = { x, y: middle - 7, width, height: 14 };
    addSvg(group, "rect", { class: "gauge", ...box });
    const bar = addSvg(group, "rect", { class: "level", ...box });
    this.gauges.push((read) => bar.setAttribute("width", width * Math.min(1, share(read))));
  }

  /** The hand shows the phase of the stored message's stronger polarisation. */
  addDial(group, x, y, register) {
    addSvg(group, "circle", { class: "gauge", cx: x, cy: y, r: 14 });
    const hand = addSvg(group, "line", { class: "hand", x1: x, y1: y });
    this.gauges.push((read) => {
      const [hRe, hIm, vRe, vIm] = messageAt(read, register);
      const isHorizontal = Math.hypot(hRe, hIm) > Math.hypot(vRe, vIm) + 1e-3;
      const phase = isHorizontal ? Math.atan2(hIm, hRe) : Math.atan2(vIm, vRe);
      hand.setAttribute("x2", x + 14 * Math.cos(phase));
      hand.setAttribute("y2", y - 14 * Math.sin(phase));
    });
  }

  showMemory(read) {
    for (const gauge of this.gauges) gauge(read);
  }

  /** Lights these beams, and moves a dot along them from left to right. */
  showPath(beams) {
    cancelAnimationFrame(this.flight);
    this.photons.replaceChildren();
    for (const wire of this.wires) wire.line.classList.toggle("taken", beams.includes(wire.beam));
    const taken = this.wires.filter((wire) => beams.includes(wire.beam));
    if (!taken.length || matchMedia("(prefers-reduced-motion: reduce)").matches) return;
    const start = performance.now();
    const fly = () => {
      const done = Math.min(1, (performance.now() - start) / FLIGHT_MILLISECONDS);
      const x = done * Math.max(...taken.map(({ corners }) => corners[corners.length - 1][0]));
      this.photons.replaceChildren();
      for (const y of taken.flatMap(({ corners }) => heightsAt(corners, x))) {
        addSvg(this.photons, "circle", { class: "photon", cx: x, cy: y, r: 9 });
      }
      const { scrollWidth, clientWidth } = this.container;
      this.container.scrollLeft = (x / this.width) * scrollWidth - clientWidth / 2;
      if (done < 1) this.flight = requestAnimationFrame(fly);
      else this.photons.replaceChildren();
    };
    fly();
  }
}

function messageAt(read, register) {
  return ["h_re", "h_im", "v_re", "v_im"].map((component) => read(`${register}.${component}`));
}

/** Where a line through these corners passes x: one height, or none. */
function heightsAt(corners, x) {
  const k = corners.findIndex(([cornerX]) => cornerX >= x);
  if (k < 1) return [];
  const [[x0, y0], [x1, y1]] = corners.slice(k - 1);
  return [y0 + ((y1 - y0) * (x - x0)) / (x1 - x0)];
}
