// The chromatogram: zooming, panning, and the traces of typed masses.

const CHROMATOGRAM_MARGIN = { l: 56, r: 46, t: 88, b: 38 }; // The top holds the labels.
const STATUS_COLOURS = { identified: "#0072b2", tentative: "#a85a00", unknown: "#8a949d" };
const TARGET_SPACING = 12; // Pixels. Half of it is the radius of the largest marker.
const SMALL_PEAK = 0.01; // Of the tallest. If most peaks are smaller, the page opens with them enlarged.

class Chromatogram {
  constructor(state, onChoose) {
    Object.assign(this, { state, onChoose, range: null, plot: byId("chromatogram").querySelector(".plot") });
    const heights = state.run.peaks.map((peak) => this.heightOf(peak)).sort((one, other) => one - other);
    byId("root-scale").checked = heights[heights.length >> 1] < SMALL_PEAK * heights.at(-1);
    // The first view leaves out a long stretch without peaks.
    const times = state.run.peaks.map((peak) => peak.time);
    const margin = Math.max(0.04 * (times.at(-1) - times[0]), 1);
    if (times.length) this.range = [times[0] - margin, times.at(-1) + margin];
    byId("root-scale").onchange = byId("drag").onchange = () => this.draw();
    byId("zoom-in").onclick = () => this.zoomBy(1 / 2);
    byId("zoom-out").onclick = () => this.zoomBy(2);
    byId("zoom-peak").onclick = () => this.zoomToPeak();
    byId("zoom-all").onclick = () => this.show(null);
    // A touchpad's pinch arrives as the wheel with Ctrl. The plain wheel still scrolls the page.
    this.plot.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      const [start, stop] = this.shown;
      const share = (event.clientX - this.plot.getBoundingClientRect().left - CHROMATOGRAM_MARGIN.l) / this.pixels;
      this.zoomBy(event.deltaY > 0 ? 1.2 : 1 / 1.2, start + share * (stop - start));
    }, { passive: false });
  }

  get shown() {
    return this.range ?? this.state.run.span;
  }

  get pixels() {
    return this.plot.clientWidth - CHROMATOGRAM_MARGIN.l - CHROMATOGRAM_MARGIN.r;
  }

  isShown(time) {
    return time >= this.shown[0] && time <= this.shown[1];
  }

  show(range) {
    const [first, last] = this.state.run.span;
    const width = range && Math.max(range[1] - range[0], 0.01);
    const start = range && Math.min(Math.max(range[0], first), last - width);
    this.range = range && width < last - first ? [start, start + width] : null;
    this.draw();
  }

  zoomBy(factor, about = null) {
    const [start, stop] = this.shown;
    const time = this.state.peak?.time;
    const centre = about ?? (this.isShown(time) ? time : (start + stop) / 2);
    this.show([centre - factor * (centre - start), centre + factor * (stop - centre)]);
  }

  zoomToPeak() {
    if (!this.state.peak) return;
    const { time, width = 5 } = this.state.peak;
    this.show([time - (10 * width) / 60, time + (10 * width) / 60]);
  }

  /** Pans, if the chosen peak is out of sight. */
  follow() {
    const [time, half] = [this.state.peak?.time, (this.shown[1] - this.shown[0]) / 2];
    this.show(time == null || this.isShown(time) ? this.range : [time - half, time + half]);
  }

  heightOf({ run, time, area }) {
    return run.hasScans ? run.total[run.nearestScan(time)] : area;
  }

  draw() {
    const { run, masses, peak: chosen } = this.state;
    const scale = byId("root-scale").checked ? Math.sqrt : (value) => value;
    const line = ({ x, y }, colour, settings) => (run.hasScans
      ? { x, y: y.map(scale), mode: "lines", line: { color: colour, width: 1.1 }, hoverinfo: "skip", ...settings }
      : sticks(x, y.map(scale), colour, settings));
    const [total, ions] = [run.trace(), masses.map((mass) => run.trace(mass))];
    const tallest = tallestWithin(total, this.shown) || 1;
    const tallestIon = largest(ions.map((trace) => tallestWithin(trace, this.shown))) || 1;
    const tip = (peak) => scale(this.heightOf(peak));
    const labelled = placeLabels(run.peaks.filter((peak) => this.isShown(peak.time)), chosen, this.shown, this.pixels);
    const [start, stop] = this.shown;
    const tall = this.plot.clientHeight - CHROMATOGRAM_MARGIN.t - CHROMATOGRAM_MARGIN.b;
    this.targets = clickTargets(run.peaks.filter((peak) => this.isShown(peak.time)), tip, (stop - start) / this.pixels, (1.06 * scale(tallest)) / tall);
    const isNew = !this.plot.on;
    drawPlot(this.plot, [
      ...leaders(labelled, tip, 1.06 * scale(tallest), chosen),
      line(total, masses.length ? "#a9b2ba" : INK, { name: "total" }),
      ...ions.map((trace, index) => line(trace, colourOf(index + 1), { yaxis: "y2", name: `m/z ${masses[index]}` })),
      peakMarkers(run.peaks, tip, chosen),
      {
        x: this.targets.map(({ peak }) => peak.time), y: this.targets.map(({ height }) => height),
        mode: "markers", marker: { opacity: 0, size: 2 }, hoverinfo: "text",
        hovertext: this.targets.map(({ peak }) => literal(`${peak.number}. ${peak.now.name}, ${fixed(peak.time, 3)} min`)),
      },
    ], {
      margin: CHROMATOGRAM_MARGIN, dragmode: byId("drag").value, hoverdistance: 30,
      xaxis: axis("time (min)", { range: [...this.shown] }),
      yaxis: intensityAxis(`${run.hasScans ? "ion current" : run.peaks[0]?.id && !run.position ? "mean area" : "area"}${scale === Math.sqrt ? " (√ scale)" : ""}`, tallest, scale),
      yaxis2: { ...intensityAxis("", tallestIon, scale), overlaying: "y", side: "right", visible: masses.length > 0 },
    }, (range) => this.show(range));
    drawLabels(labelled, chosen, this.plot.clientWidth, this.onChoose);
    if (isNew) this.plot.on("plotly_click", ({ points }) => this.onChoose(this.targets[points[0].pointNumber].peak));
  }
}

function intensityAxis(title, tallest, scale) {
  const shares = scale === Math.sqrt ? [0, 0.04, 0.3, 0.8] : [0, 0.5, 1];
  const decade = 10 ** Math.floor(Math.log10(tallest));
  const top = scale === Math.sqrt ? tallest : decade * Math.floor(tallest / decade);
  const ticks = shares.map((share) => Number((share * top).toPrecision(scale === Math.sqrt ? 1 : 2)));
  const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 2 });
  return axis(title, { range: [0, 1.06 * scale(tallest)], fixedrange: true, tickmode: "array", tickvals: ticks.map(scale), ticktext: ticks.map((tick) => compact.format(tick).replace("K", "k").replace("B", "G")) });
}

/**
 * The points that the pointer finds: each peak's marker, and points below it. The nearest one counts, so none lies
 * close to a larger peak's. A small peak that this hides is reached by zooming in.
 */
function clickTargets(peaks, tip, minutesPerPixel, heightPerPixel) {
  const bySize = [...peaks].sort((one, other) => other.area - one.area);
  const step = TARGET_SPACING * heightPerPixel;
  const below = (peak) => Array.from({ length: Math.floor(tip(peak) / step) }, (_, count) => ({ peak, height: tip(peak) - (count + 1) * step }));
  const targets = [];
  for (const { peak, height } of [...bySize.map((peak) => ({ peak, height: tip(peak) })), ...bySize.flatMap(below)]) {
    const [x, y] = [peak.time / minutesPerPixel, height / heightPerPixel];
    if (targets.every((other) => other.peak === peak || Math.hypot(other.x - x, other.y - y) >= TARGET_SPACING)) targets.push({ peak, height, x, y });
  }
  return targets;
}

function peakMarkers(peaks, tip, chosen) {
  return {
    x: peaks.map((peak) => peak.time), y: peaks.map(tip), mode: "markers", name: "peaks", hoverinfo: "skip",
    marker: {
      color: peaks.map((peak) => STATUS_COLOURS[peak.now.status]), opacity: 1, line: { width: 0 },
      symbol: peaks.map((peak) => (peak.now.isGone ? "x" : "triangle-down")),
      size: peaks.map((peak) => (peak === chosen ? 13 : peak.now.match ? 7 : 4)),
    },
  };
}

/** Thin lines from each label down to its peak. */
function leaders(labelled, tip, top, chosen) {
  const lines = (labels, colour) => ({
    x: labels.flatMap(({ peak, time }) => [time, peak.time, peak.time, null]),
    y: labels.flatMap(({ peak }) => [top, Math.max(0.92 * top, tip(peak)), tip(peak), null]),
    mode: "lines", line: { color: colour, width: 1, simplify: false }, hoverinfo: "skip",
  });
  return [lines(labelled, "#dde2e6"), lines(labelled.filter(({ peak }) => peak === chosen), COLOURS[0])];
}
