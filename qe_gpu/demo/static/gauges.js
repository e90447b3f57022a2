// What the machines have learnt. Each gauge is a function that redraws it, given a way to read the state.

function messageAt(read, register) {
  return ["h_re", "h_im", "v_re", "v_im"].map((component) => read(`${register}.${component}`));
}

function addBar(parent, x, middle, width, share) {
  const box = { x, y: middle - 5, width, height: 10 };
  addSvg(parent, "rect", { class: "gauge", ...box });
  const bar = addSvg(parent, "rect", { class: "level", ...box });
  return (read) => bar.setAttribute("width", width * Math.min(1, share(read)));
}

/** The hand shows the phase of the stored message's stronger polarisation. */
function addDial(parent, x, y, register) {
  const radius = 10;
  addSvg(parent, "circle", { class: "gauge", cx: x, cy: y, r: radius });
  const hand = addSvg(parent, "line", { class: "hand", x1: x, y1: y });
  return (read) => {
    const [hRe, hIm, vRe, vIm] = messageAt(read, register);
    const isHorizontal = Math.hypot(hRe, hIm) > Math.hypot(vRe, vIm) + 1e-3;
    const phase = isHorizontal ? Math.atan2(hIm, hRe) : Math.atan2(vIm, vRe);
    hand.setAttribute("x2", x + radius * Math.cos(phase));
    hand.setAttribute("y2", y - radius * Math.sin(phase));
  };
}

function addGauges(parent, name, { kind, at: [x, y] }) {
  if (kind === "detector") {
    const agreement = (read) => sum(messageAt(read, `${name}.p`).map((each) => each ** 2));
    return [addBar(parent, x - 40, y, 80, agreement)];
  }
  return [
    addDial(parent, x - 31, y, `${name}.y0`),
    addDial(parent, x + 31, y, `${name}.y1`),
    addBar(parent, x - 18, y, 36, (read) => read(`${name}.x0`)),
  ];
}
