// One spectrum above the axis and another below it, each in percent of its base peak.

const MASS_LABEL_PIXELS = 22;
const LEAST_SHOWN_PERCENT = 0.5; // Weaker ions at the ends don't widen the first view.

class Mirror {
  /** `onMass` is called with the mass that the reader clicks. */
  constructor(container, onMass) {
    this.legend = element("div", { className: "legend" });
    this.plot = element("div", { className: "plot" });
    this.onMass = onMass;
    fill(container, this.legend, this.plot);
  }

  /**
   * Each side is {spectrum, label, colour}, or null. `behind` is drawn pale, under the upper spectrum.
   * The zoom is kept for as long as the reader's own spectrum stays the same.
   */
  show(above, below, behind = null) {
    const own = (behind ?? above)?.spectrum;
    if (own !== this.own) [this.own, this.zoomed] = [own, null];
    this.sides = [behind, above, below];
    const entry = (side, place) => side && legendEntry(side.colour, place + side.label);
    fill(this.legend, entry(behind, "▲ "), entry(above, "▲ "), entry(below, "▼ "));
    this.draw(this.zoomed);
  }

  draw(zoomed) {
    this.zoomed = zoomed;
    const range = zoomed ?? this.wholeRange();
    const [behind, above, below] = this.sides;
    // Zooming in on weak ions also makes them tall.
    const tallest = largest(this.sides.flatMap((side) => (side ? ionsWithin(side.spectrum, range) : [])).map((ion) => ion.percent)) || 100;
    const traces = [
      ...(behind ? [sticks(behind.spectrum.masses, behind.spectrum.percent, behind.colour)] : []),
      ...this.traces(above, 1, range, tallest),
      ...this.traces(below, -1, range, tallest),
    ];
    const ticks = [-1, -0.5, 0, 0.5, 1].map((share) => share * Number(tallest.toPrecision(1)));
    const isNew = !this.plot.on;
    drawPlot(this.plot, traces, {
      xaxis: axis("m/z", { range }),
      yaxis: axis("% of base peak", {
        range: [below ? -1.28 * tallest : 0, 1.28 * tallest], fixedrange: true, zeroline: true, zerolinecolor: SOFT,
        tickvals: ticks, ticktext: ticks.map((tick) => String(Math.abs(tick))),
      }),
    }, (next) => this.draw(next));
    if (isNew && this.onMass) this.plot.on("plotly_click", ({ points }) => this.onMass(points[0].x));
  }

  wholeRange() {
    const masses = this.sides.flatMap((side) =>
      side ? side.spectrum.masses.filter((_, index) => side.spectrum.percent[index] >= LEAST_SHOWN_PERCENT) : []);
    const weight = this.sides[2]?.spectrum.weight ?? 0;
    return masses.length ? [Math.min(...masses) - 6, Math.max(largest(masses), weight) + 8] : [0, 100];
  }

  traces(side, sign, range, tallest) {
    if (!side) return [];
    const { masses, percent } = side.spectrum;
    const heights = percent.map((height) => sign * height);
    const room = (MASS_LABEL_PIXELS * (range[1] - range[0])) / Math.max(this.plot.clientWidth - 64, 100);
    const labelled = massesToLabel(ionsWithin(side.spectrum, range), room, tallest);
    const tips = {
      x: masses, y: heights, mode: "markers", marker: { opacity: 0 }, hoverinfo: "text",
      hovertext: masses.map((mass, index) => `m/z ${mass}: ${percent[index]}%`),
    };
    const labels = {
      x: labelled.map((ion) => ion.mass), y: labelled.map((ion) => sign * ion.percent),
      text: labelled.map((ion) => String(ion.mass)), textposition: sign > 0 ? "top center" : "bottom center",
      mode: "text", textfont: { size: 10 }, hoverinfo: "skip",
    };
    return [sticks(masses, heights, side.colour), tips, labels];
  }
}

function ionsWithin({ masses, percent }, [low, high]) {
  return masses.map((mass, index) => ({ mass, percent: percent[index] })).filter(({ mass }) => mass >= low && mass <= high);
}

/** The tallest ion of each cluster, which gives the weak molecular ion a label too. */
function massesToLabel(ions, room, tallest) {
  const isCovered = (ion) => ions.some((other) => Math.abs(other.mass - ion.mass) < room
    && (other.percent > ion.percent || (other.percent === ion.percent && other.mass < ion.mass)));
  return ions.filter((ion) => ion.percent >= 0.02 * tallest && !isCovered(ion));
}
