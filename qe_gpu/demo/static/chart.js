// The counts beside theory: fringes along the scan, or bars if nothing is scanned.

const COLOURS = ["#0072b2", "#b84a00", "#007a59", "#a24d8a", "#444444"];
const MARGIN = { left: 52, right: 14, top: 30, bottom: 48 };

function totalOf(byOutcome, names) {
  return sum(names.map((name) => byOutcome[PAGE.model.outcomes.indexOf(name)]));
}

function shareOf(byOutcome, names) {
  return totalOf(byOutcome, names) / totalOf(byOutcome, PAGE.chart.outOf);
}

/** The amplitude over the mean of c + a cos x + b sin x, fitted by least squares. */
function fittedVisibility(degrees, shares) {
  const mean = (values) => sum(values) / values.length;
  const covariance = (u, v) => mean(u.map((each, k) => each * v[k])) - mean(u) * mean(v);
  const [cos, sin] = [Math.cos, Math.sin].map((f) => degrees.map((x) => f((x * Math.PI) / 180)));
  const [cc, cs, ss] = [covariance(cos, cos), covariance(cos, sin), covariance(sin, sin)];
  const [yc, ys] = [covariance(shares, cos), covariance(shares, sin)];
  const determinant = cc * ss - cs * cs;
  if (determinant < 1e-6) return NaN; // too few phases
  const [a, b] = [(yc * ss - ys * cs) / determinant, (ys * cc - yc * cs) / determinant];
  return Math.hypot(a, b) / (mean(shares) - a * mean(cos) - b * mean(sin));
}

/** (max - min) / (max + min) in the middle fifth of the scan, where an envelope matters least. */
function centralContrast(scan, shares) {
  const [low, high] = [Math.min(...scan), Math.max(...scan)];
  const central = shares.filter((_, k) => Math.abs(scan[k] - (low + high) / 2) <= (high - low) / 10);
  if (central.length < 3) return NaN;
  const [min, max] = [Math.min(...central), Math.max(...central)];
  return (max - min) / (max + min);
}

/** Draws the frame, and returns functions from shares of its width and from values to pixels. */
function drawAxes(container, highest, scanLabel) {
  const width = container.clientWidth;
  const height = Math.max(260, Math.min(0.5 * width, 0.42 * innerHeight));
  container.replaceChildren();
  const svg = addSvg(container, "svg", { width, height, role: "img", "aria-label": "Counts and theory" });
  const step = [0.01, 0.02, 0.05, 0.1, 0.25].find((each) => 5 * each >= highest) ?? 0.25;
  const steps = Math.max(1, Math.ceil(highest / step - 1e-6));
  const x = (share) => MARGIN.left + share * (width - MARGIN.left - MARGIN.right);
  const y = (value) =>
    MARGIN.top + (1 - value / (step * steps)) * (height - MARGIN.top - MARGIN.bottom);
  for (let k = 0; k <= steps; k++) {
    addSvg(svg, "line", { class: "grid", x1: x(0), x2: x(1), y1: y(k * step), y2: y(k * step) });
    addSvg(svg, "text", { x: x(0) - 8, y: y(k * step), "text-anchor": "end" }, (k * step).toFixed(2));
  }
  const whole = PAGE.chart.arePairs ? "coincidences" : "photons";
  addSvg(svg, "text", { x: 0, y: 10 }, `share of the ${whole} (dashed: theory)`);
  addSvg(svg, "text", { x: x(0.5), y: height - 10, "text-anchor": "middle" }, scanLabel);
  const addTick = (share, text) =>
    addSvg(svg, "text", { x: x(share), y: y(0) + 16, "text-anchor": "middle" }, text);
  return { svg, x, y, addTick };
}

function drawFringes({ svg, x, y, addTick }, series, scan) {
  const order = scan.map((_, k) => k).sort((a, b) => scan[a] - scan[b]);
  const along = (k) => (scan[k] - scan[order[0]]) / (scan[order[order.length - 1]] - scan[order[0]]);
  const ticks = order.filter((_, n) => n % Math.ceil((order.length - 1) / 4) === 0);
  for (const k of ticks) addTick(along(k), formatValue(scan[k]));
  for (const { counted, theory, colour } of series) {
    const known = order.filter((k) => Number.isFinite(theory[k]));
    const points = known.map((k) => [x(along(k)), y(theory[k])]).join(" ");
    addSvg(svg, "polyline", { class: "theory", stroke: colour, points });
    for (const k of order.filter((each) => Number.isFinite(counted[each]))) {
      const r = scan.length > 50 ? 3 : 5;
      addSvg(svg, "circle", { cx: x(along(k)), cy: y(counted[k]), r, fill: colour });
    }
  }
}

function drawBars({ svg, x, y, addTick }, series) {
  const slot = (x(1) - x(0)) / series.length;
  series.forEach(({ label, counted, theory }, k) => {
    const [left, top, expected] = [x(0) + k * slot, y(counted[0] || 0), y(theory[0] || 0)];
    const bar = { x: left + 0.2 * slot, y: top, width: 0.6 * slot, height: y(0) - top };
    addSvg(svg, "rect", { ...bar, fill: "#56a9d8" });
    const line = { x1: left + 0.1 * slot, x2: left + 0.9 * slot, y1: expected, y2: expected };
    addSvg(svg, "line", { class: "theory", stroke: "#111", ...line });
    if (slot > 9 * label.length || k % Math.ceil((9 * label.length) / slot) === 0) {
      addTick((k + 0.5) / series.length, label);
    }
  });
}

function writeLegend(legend, networks, series) {
  const digits = (value) => (Number.isFinite(value) ? value.toFixed(3) : "–");
  const { isSinusoid, arePairs, outOf } = PAGE.chart;
  const measure = isSinusoid ? fittedVisibility : centralContrast;
  const name = !PAGE.scan ? "share" : isSinusoid ? "visibility" : "contrast at the centre";
  legend.replaceChildren();
  for (const { label, counted, theory, colour } of series) {
    const [found, expected] = [counted, theory].map((shares) =>
      digits(PAGE.scan ? measure(networks.scanValues, shares) : shares[0]));
    const item = addHtml(legend, "li", {}, `${label}: ${name} ${found} (theory ${expected})`);
    if (PAGE.scan) item.style.color = colour;
  }
  let sent = `${arePairs ? "Pairs" : "Photons"} sent${PAGE.scan ? " for each point" : ""}: `;
  sent += networks.events.toLocaleString("en");
  if (arePairs && networks.events) {
    const kept = sum(networks.each.map(({ tallies }) => totalOf(tallies, outOf)));
    sent += `, of which ${((100 * kept) / networks.events / networks.each.length).toFixed(1)}% were kept`;
  }
  addHtml(legend, "li", {}, sent);
}

function drawChart(networks) {
  const series = PAGE.chart.series.map((names, k) => ({
    label: names.join(" + "),
    colour: COLOURS[k % COLOURS.length],
    counted: networks.each.map(({ tallies }) => shareOf(tallies, names)),
    theory: networks.each.map(({ theory }) => shareOf(theory, names)),
  }));
  const shown = series.flatMap(({ counted, theory }) => [...counted, ...theory.map((p) => 1.1 * p)]);
  const highest = Math.min(1, Math.max(0.01, ...shown.filter(Number.isFinite)));
  const unit = PAGE.parameters[PAGE.parameters.length - 1].unit ? " (degrees)" : "";
  const axes = drawAxes(byId("chart"), highest, PAGE.scan ? PAGE.scan + unit : "outcome");
  if (PAGE.scan) drawFringes(axes, series, networks.scanValues);
  else drawBars(axes, series);
  writeLegend(byId("legend"), networks, series);
}
