// A photon on its way, with a picture of its polarisation.

/** The figure that the electric field traces: a line, an ellipse or a circle. */
function polarisationFigure([hRe, hIm, vRe, vIm], radius) {
  const scale = radius / (Math.hypot(hRe, hIm, vRe, vIm) || 1);
  return Array.from({ length: 24 }, (_, n) => {
    const [cos, sin] = [Math.cos((n * Math.PI) / 12), Math.sin((n * Math.PI) / 12)];
    return [scale * (hRe * cos + hIm * sin), -scale * (vRe * cos + vIm * sin)];
  });
}

function addPhoton(parent, [x, y], message) {
  const radius = PAGE.bench.photonRadius;
  const photon = addSvg(parent, "g", { class: "photon", transform: `translate(${x} ${y})` });
  addSvg(photon, "circle", { r: radius - 1 });
  addSvg(photon, "polygon", { points: polarisationFigure(message, radius - 4).join(" ") });
}

/** The straight pieces of a photon's way, each with how far the photon has come at its ends. */
function legsOf(beams, sight, bend) {
  const reached = new Map();
  return beams.filter(({ name }) => sight.messages.has(name)).flatMap(({ name, points, after }) => {
    let come = Math.max(0, ...after.map((beam) => reached.get(beam) ?? 0));
    const legs = points.slice(1).map((corner, n) => {
      const [from, to, start] = [bend(points[n]), bend(corner), come];
      come += distance(from, to);
      return { from, to, start, end: come, message: sight.messages.get(name) };
    });
    reached.set(name, come);
    return legs;
  });
}

function pointOn({ from, to }, share) {
  return from.map((each, i) => each + share * (to[i] - each));
}
