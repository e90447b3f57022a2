// The counts beside theory: fringes along the scan, or bars if nothing is scanned.

const COLOURS = ["#0072b2", "#b84a00", "#007a59", "#a24d8a", "#444444"];
const MARGIN = { left: 46, right: 16, top: 28, bottom: 42 };

/** Draws the frame, and returns functions from shares of its width and from values to pixels. */
function drawAxes(container, highest, scanLabel) {
  const [width, height] = [container.clientWidth, container.clientHeight];
  container.replaceChildren();
  const svg = addSvg(container, "svg", { width, height, role: "img", "aria-label": "Counts and theory" });
  const step = [0.01, 0.02, 0.05, 0.1, 0.15, 0.25].find((each) => 5 * each >= highest) ?? 0.25;
  const steps = Math.max(1, Math.ceil(highest / step - 1e-6));
  const x = (share) => MARGIN.left + share * (width - MARGIN.left - MARGIN.right);
  const y = (value) =>
    MARGIN.top + (1 - value / (step * steps)) * (height - MARGIN.top - MARGIN.bottom);
  for (let k = 0; k <= steps; k++) {
    addSvg(svg, "line", { class: "grid", x1: x(0), x2: x(1), y1: y(k * step), y2: y(k * step) });
    addSvg(svg, "text", { x: x(0) - 8, y: y(k * step), "text-anchor": "end" }, (k * step).toFixed(2));
  }
  const whole = PAGE.chart.arePairs ? "coincidences" : "photons";
  addSvg(svg, "text", { x: 0, y: 10 }, `fraction of the ${whole} (dashed: theory)`);
  addSvg(svg, "text", { x: x(0.5), y: height - 10, "text-anchor": "middle" }, scanLabel);
  const addTick = (share, text) =>
    addSvg(svg, "text", { x: x(share), y: y(0) + 16, "text-anchor": "middle" }, text);
  const addErrorBar = (middle, { value, error }, stroke) => {
    const [y1, y2] = [Math.max(0, value - error), Math.min(step * steps, value + error)].map(y);
    addSvg(svg, "line", { class: "error", x1: middle, x2: middle, y1, y2, stroke });
  };
  return { svg, x, y, addTick, addErrorBar };
}

function drawFringes({ svg, x, y, addTick, addErrorBar }, series, scan) {
  const order = scan.map((_, k) => k).sort((a, b) => scan[a] - scan[b]);
  const along = (k) => (scan[k] - scan[order[0]]) / (scan[order[order.length - 1]] - scan[order[0]]);
  const ticks = order.filter((_, n) => n % Math.ceil((order.length - 1) / 4) === 0);
  for (const k of ticks) addTick(along(k), formatValue(scan[k]));
  for (const { points, theory, colour } of series) {
    const known = order.filter((k) => Number.isFinite(theory[k]));
    const line = known.map((k) => [x(along(k)), y(theory[k])]).join(" ");
    addSvg(svg, "polyline", { class: "theory", stroke: colour, points: line });
    for (const k of order.filter((each) => Number.isFinite(points[each].value))) {
      const r = scan.length > 50 ? 2 : 3.5;
      addErrorBar(x(along(k)), points[k], colour);
      addSvg(svg, "circle", { cx: x(along(k)), cy: y(points[k].value), r, fill: colour });
    }
  }
}

function drawBars({ svg, x, y, addTick, addErrorBar }, series) {
  const slot = (x(1) - x(0)) / series.length;
  series.forEach(({ label, points: [point], theory }, k) => {
    const [left, top, expected] = [x(0) + k * slot, y(point.value || 0), y(theory[0] || 0)];
    const bar = { x: left + 0.2 * slot, y: top, width: 0.6 * slot, height: y(0) - top };
    addSvg(svg, "rect", { ...bar, fill: "#56a9d8" });
    if (Number.isFinite(point.value)) addErrorBar(left + slot / 2, point, "#111");
    const line = { x1: left + 0.1 * slot, x2: left + 0.9 * slot, y1: expected, y2: expected };
    addSvg(svg, "line", { class: "theory", stroke: "#111", ...line });
    if (slot > 9 * label.length || k % Math.ceil((9 * label.length) / slot) === 0) {
      addTick((k + 0.5) / series.length, label);
    }
  });
}

function describeSeries(networks, { points, theory, visibility }) {
  const inWords = (name, found, expected) => {
    const ofTheory = Number.isFinite(expected) ? ` (theory ${expected.toFixed(3)})` : "";
    return `: ${found ? `${name} ${formatMeasured(found)}` : "too few counts"}${ofTheory}`;
  };
  if (!PAGE.scan) {
    const [point] = points;
    return inWords("fraction", point.isReliable && point.error <= LARGEST_ERROR && point, theory[0]);
  }
  if (visibility === undefined) return "";
  return inWords("visibility", visibility, fitFringe(networks, theory).visibility);
}

function writeLegend(legend, networks, series) {
  const { arePairs, outOf } = PAGE.chart;
  legend.replaceChildren();
  for (const each of series) {
    const item = addHtml(legend, "li", {}, each.label + describeSeries(networks, each));
    if (PAGE.scan) item.style.color = each.colour;
  }
  let sent = `${arePairs ? "Pairs" : "Photons"} sent${PAGE.scan ? " for each point" : ""}: `;
  sent += networks.events.toLocaleString("en");
  if (arePairs && networks.events) {
    const kept = sum(networks.each.map(({ tallies }) => totalOf(tallies, outOf)));
    sent += `; kept: ${((100 * kept) / networks.events / networks.each.length).toFixed(1)}%`;
  }
  addHtml(legend, "li", {}, sent);
}

/** A series has no `visibility` if the scan has no phase, or too few values of it. */
function measureSeries(networks) {
  const hasFit = networks.each.some(({ fit }) => fit[0]);
  return PAGE.chart.series.map((names, n) => {
    const points = networks.each.map((_, k) => measureShare(networks, k, names));
    return {
      label: names.join(" + "),
      colour: COLOURS[n % COLOURS.length],
      points,
      theory: networks.each.map(({ theory }) => totalOf(theory, names) / totalOf(theory, PAGE.chart.outOf)),
      visibility: hasFit ? measureVisibility(networks, points) : undefined,
    };
  });
}

function drawChart(networks) {
  const series = measureSeries(networks);
  writeLegend(byId("legend"), networks, series); // first, since the chart takes the room that is left
  const shown = series.flatMap(({ points, theory }) =>
    [...points.map((point) => point.value), ...theory.map((p) => 1.1 * p)]);
  const highest = Math.min(1, Math.max(0.01, ...shown.filter(Number.isFinite)));
  const { title, name, unit } = PAGE.parameters[PAGE.parameters.length - 1];
  const scanLabel = `${title} (${name}${unit ? ", in degrees" : ""})`;
  const axes = drawAxes(byId("chart"), highest, PAGE.scan ? scanLabel : "outcome");
  if (PAGE.scan) drawFringes(axes, series, networks.scanValues);
  else drawBars(axes, series);
}
