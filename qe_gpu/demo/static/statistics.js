// Shares and visibilities with their errors. Photons that come in groups, or that a machine
// remembers, are not independent. So each error is at least the jackknife's over blocks of events.

const MOST_BLOCKS = 16;
const FEWEST_COUNTS = 100; // in the later half of the run, where the start-up's are gone
const LARGEST_ERROR = 0.1;

/** The tallies at the end of each block. The blocks double in length as the run goes on. */
class Blocks {
  constructor() {
    this.length = 1;
    this.ends = [];
  }

  get nextEnd() {
    return (this.ends.length + 1) * this.length;
  }

  close(tallies) {
    this.ends.push(tallies.map((each) => each.slice()));
    if (this.ends.length < MOST_BLOCKS) return;
    this.ends = this.ends.filter((_, k) => k % 2 === 1);
    this.length *= 2;
  }

  /** Network k's counts of these outcomes in each block. The last one takes the remainder. */
  countsOf(k, talliesNow, names) {
    const totals = [...this.ends.slice(0, -1).map((end) => end[k]), talliesNow].map((each) =>
      totalOf(each, names));
    return totals.map((total, n) => total - (totals[n - 1] ?? 0));
  }
}

function totalOf(byOutcome, names) {
  return sum(names.map((name) => byOutcome[PAGE.model.outcomes.indexOf(name)]));
}

/** From the results with each block left out in turn. */
function jackknifeVariance(results) {
  const mean = sum(results) / results.length;
  return (sum(results.map((each) => (each - mean) ** 2)) * (results.length - 1)) / results.length;
}

function measureShare(networks, k, names) {
  const { tallies, group } = networks.each[k];
  const [hits, trials] = [names, PAGE.chart.outOf].map((each) =>
    networks.blocks.countsOf(k, tallies, each));
  const [allHits, allTrials] = [sum(hits), sum(trials)];
  const leftOut = hits.map((_, n) => (allHits - hits[n]) / (allTrials - trials[n]));
  // Blocks shorter than a group cannot show its noise. At worst, a whole group does the same.
  const hasLongBlocks = networks.events >= MOST_BLOCKS * group;
  const independent = Math.max(1, allTrials / (hasLongBlocks ? 1 : group));
  const chance = (allHits + 0.5) / (allTrials + 1);
  const counting = (chance * (1 - chance)) / independent;
  return {
    value: allHits / allTrials,
    error: Math.sqrt(Math.max(counting, jackknifeVariance(leftOut) || 0)),
    leftOut,
    lateHits: sum(hits.slice(hits.length >> 1)),
    isReliable: hasLongBlocks && allTrials > 0,
  };
}

/** Of c + a cos x + b sin x. Python has worked out each point's weight in the three. */
function fitFringe(networks, shares) {
  const [c, a, b] = [0, 1, 2].map((n) =>
    sum(networks.each.map(({ fit }, k) => (fit[n] ? fit[n] * shares[k] : 0))));
  return { c, a, b, visibility: Math.hypot(a, b) / c };
}

/** {value, error}, or null while there are too few counts. */
function measureVisibility(networks, points) {
  const lateHits = sum(points.map((point) => point.lateHits));
  if (lateHits < FEWEST_COUNTS || !points.every((point) => point.isReliable)) return null;
  const { c, a, b, visibility } = fitFringe(networks, points.map((point) => point.value));
  const phase = Math.atan2(b, a);
  const ofPoints = networks.each.map(({ fit: [inC, inA, inB] }, k) => {
    const slope = (inA * Math.cos(phase) + inB * Math.sin(phase) - inC * visibility) / c;
    return (slope * points[k].error) ** 2;
  });
  // The start-up moves all points together, which only the whole fit's jackknife shows.
  const leftOut = points[0].leftOut.map(
    (_, n) => fitFringe(networks, points.map((point) => point.leftOut[n])).visibility);
  const error = Math.sqrt(Math.max(sum(ofPoints), jackknifeVariance(leftOut)));
  return error <= LARGEST_ERROR ? { value: visibility, error } : null;
}

/** With as many digits as the error allows. */
function formatMeasured({ value, error }) {
  const digits = Math.max(0, Math.ceil(-Math.log10(error / 2)));
  return `${value.toFixed(digits)} ± ${error.toFixed(digits)}`;
}
