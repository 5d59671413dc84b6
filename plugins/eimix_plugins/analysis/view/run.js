// One run: its peaks, and its scans as traces and spectra. A study's features are one more run, without scans.

const SHARED_WITH_THE_FEATURE = ["id", "name", "status", "candidates", "match", "isomers", "notes", "weight", "weightProbability", "spectrum", "ions"];

class Run {
  /** A peak's `subject` is what is named and corrected: its feature in a study, and otherwise itself. */
  constructor({ name, peaks, times, total, ions, absentShare, colour }, position, records, features = null) {
    Object.assign(this, { name, peaks, times, total, absentShare, colour, position });
    this.hasScans = times.length > 0;
    this.hasIons = Boolean(ions);
    this.ions = new Map(Object.entries(ions ?? {}).map(([mass, [steps, heights]]) => {
      let scan = 0;
      return [Number(mass), { scans: steps.map((step) => (scan += step)), heights }];
    }));
    peaks.forEach((peak, place) => {
      Object.assign(peak, { run: this, position: place, number: place + 1 });
      peak.subject = features?.peaks[peak.feature] ?? peak;
      if (features) for (const key of SHARED_WITH_THE_FEATURE) peak[key] ??= peak.subject[key];
      else peak.candidates = peak.candidates.map((candidate) => withRecord(candidate, records));
    });
  }

  /** Its peak of a study's feature. Where it has none, a stand-in shows the scans at the feature's time. */
  peakOf(feature) {
    const own = this.peaks.find((each) => each.subject === feature);
    if (own || !feature?.cells || !this.hasIons) return own;
    const [time, flag] = [feature.cells.times[this.position - 1], feature.cells.flags[this.position - 1]];
    const standIn = Object.assign(Object.create(feature), { run: this, time, height: 0, snr: null, notes: [`in this run it is ${flag}`] });
    return Object.defineProperty(standIn, "now", { get: () => ({ ...feature.now, percent: null }) });
  }

  /** In minutes. */
  get span() {
    if (this.hasScans) return [this.times[0], this.times.at(-1)];
    return this.peaks.length ? [Math.max(this.peaks[0].time - 1, 0), this.peaks.at(-1).time + 1] : [0, 1];
  }

  nearestScan(time) {
    const after = Math.min(firstAtLeast(this.times, time), this.times.length - 1);
    return after > 0 && time - this.times[after - 1] < this.times[after] - time ? after - 1 : after;
  }

  /** The total ion current, or one mass's. Without scans, each peak's area or that mass's share of it. */
  trace(mass = null, [start, stop] = this.span) {
    if (!this.hasScans) {
      const heights = this.peaks.map((peak) => peak.area * (mass ? shareOfMass(peak.spectrum, mass) : 1));
      return { x: this.peaks.map((peak) => peak.time), y: heights };
    }
    const [first, end] = [this.nearestScan(start), this.nearestScan(stop) + 1];
    const x = this.times.slice(first, end);
    if (!mass) return { x, y: this.total.slice(first, end) };
    const y = x.map(() => 0);
    const { scans, heights } = this.ions.get(mass) ?? { scans: [] };
    for (let point = firstAtLeast(scans, first); scans[point] < end; point++) y[scans[point] - first] = heights[point];
    return { x, y };
  }

  measuredSpectrum(scan) {
    const found = [...this.ions].flatMap(([mass, { scans, heights }]) => {
      const point = firstAtLeast(scans, scan);
      return scans[point] === scan ? [[mass, heights[point]]] : [];
    });
    const tallest = largest(found.map(([, height]) => height));
    return {
      masses: found.map(([mass]) => mass),
      percent: found.map(([, height]) => Number(((100 * height) / tallest).toFixed(2))),
    };
  }
}

/** A candidate arrives with its record's number. A name that is not its record's brings its `compound` itself. */
function withRecord(candidate, records) {
  const { spectrum = null, compound } = records[candidate.record] ?? {};
  return { compound, ...candidate, record: spectrum };
}

function firstAtLeast(ascending, value) {
  let [low, high] = [0, ascending.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ascending[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

function shareOfMass({ masses, percent }, mass) {
  return (percent[masses.indexOf(mass)] ?? 0) / sum(percent);
}

function tallestIons(spectrum, count) {
  return ionsWithin(spectrum, [0, Infinity]).sort((one, other) => other.percent - one.percent).slice(0, count);
}

/** The tallest value of a trace between two times. */
function tallestWithin({ x, y }, [start, stop]) {
  return largest(y.slice(firstAtLeast(x, start), firstAtLeast(x, stop + 1e-9)));
}

function percentText(percent) {
  return percent == null ? "" : percent < 0.005 ? "<0.01" : percent.toFixed(2);
}
