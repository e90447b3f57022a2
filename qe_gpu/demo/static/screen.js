// The screen behind two slits. Each network is one strip of it, in which its clicks show as dots.

const MOST_DOTS = 4000; // beyond so many clicks, each dot stands for several

class SlitScreen {
  constructor(parent, geometry, networks) {
    this.geometry = geometry;
    this.networks = networks;
    this.dots = addSvg(parent, "path", { class: "dots" });
    const scan = geometry.isScanned && PAGE.scan === "theta" ? networks.scanValues : [0];
    const [low, high] = [Math.min(...scan), Math.max(...scan)];
    this.stripWidth = (2 * geometry.halfWidth) / scan.length;
    const span = 2 * geometry.halfWidth - this.stripWidth;
    /** How far each network's strip lies to the side of the axis. */
    this.offsets = networks.each.map((_, k) =>
      high > low ? span * ((scan[k] - low) / (high - low) - 0.5) : 0);
  }

  showClicks() {
    const { centre, ahead, aside, depth, click } = this.geometry;
    const clicks = this.networks.each.map(({ tallies }) => totalOf(tallies, [click]));
    const dotsPerClick = Math.min(1, MOST_DOTS / sum(clicks));
    const moves = [];
    clicks.forEach((count, k) => {
      for (let n = 0; n < Math.round(count * dotsPerClick); n++) {
        const along = 4 + (depth - 8) * scatter(k, 2 * n);
        const across = this.offsets[k] + this.stripWidth * (scatter(k, 2 * n + 1) - 0.5);
        const [x, y] = [0, 1].map((i) => centre[i] + along * ahead[i] + across * aside[i]);
        moves.push(`M${x.toFixed(1)} ${y.toFixed(1)}h0`);
      }
    });
    this.dots.setAttribute("d", moves.join(""));
  }

  /** Moves a point of the axis onto the line from the photon's slit to network k's strip. */
  ray(sight, k, start) {
    const { centre, aside, slits, slitOffset } = this.geometry;
    const first = sight.coins[slits] ? -slitOffset : slitOffset;
    return (point) => {
      const done = distance(start, point) / distance(start, centre);
      return point.map((each, i) => each + aside[i] * (first + done * (this.offsets[k] - first)));
    };
  }
}

/** A fixed number between 0 and 1 that looks random, so that a dot stays where it is. */
function scatter(k, n) {
  return Math.abs(Math.sin(12.9898 * k + 78.233 * n + 1) * 43758.5453) % 1;
}
