// A study's feature in every run: one ion's traces overlaid, and each run's cell of the table of areas.

class AcrossRuns {
  constructor(state, runs, onChoose) {
    Object.assign(this, { state, runs, onChoose });
    byId("across").hidden = !runs.length;
  }

  draw(zoomed = null) {
    if (!this.runs.length) return;
    const feature = this.state.peak.subject;
    const { cells } = feature; // A feature that an applied review removed has none.
    const entries = this.runs.map((run, index) => {
      const peak = run.peaks.find((each) => each.subject === feature);
      const flag = cells?.flags[index] ?? (peak ? "detected" : "not detected");
      return { run, peak, flag, time: cells?.times[index] ?? peak?.time, area: cells?.areas[index], heights: cells?.traces?.[index] };
    });
    this.drawTable(entries, cells?.quantifier ?? feature.ions[0]);
    this.drawOverlay(entries.filter(({ run }) => run.hasIons), feature, zoomed);
  }

  /** The study's own traces of the quantifier, corrected for drift; or a typed mass's, as measured. */
  drawOverlay(entries, { cells, time, width = 4, ions }, zoomed) {
    byId("overlay").hidden = !entries.length;
    if (!entries.length) return;
    const mass = this.state.masses.at(-1) ?? cells?.quantifier ?? ions[0];
    const aligned = mass === cells?.quantifier && cells.traceTimes;
    const times = entries.map((entry) => entry.time ?? time);
    const range = zoomed ?? (aligned ? [aligned[0], aligned.at(-1)]
      : [windowAround(Math.min(...times), width)[0], windowAround(Math.max(...times), width)[1]]);
    const traces = entries.map(({ run, flag, heights }) => ({
      ...(aligned ? { x: aligned, y: heights } : run.trace(mass, range)),
      mode: "lines", hoverinfo: "text", hovertext: literal(`${run.name}: ${flag}`),
      line: { color: colourOf(run.colour), width: run === this.state.run ? 2.6 : 1.1, dash: flag.startsWith("detected") ? "solid" : "3px,2px" },
    }));
    drawPlot(byId("overlay").querySelector(".plot"), traces, {
      xaxis: axis(`time (min), ${aligned ? "corrected for drift" : "as measured"}`, { range: [...range] }),
      yaxis: axis("intensity", { range: [0, 1.05 * largest(traces.map(({ y }) => largest(y))) || 1], fixedrange: true }),
    }, (next) => this.draw(next));
    fill(byId("overlay").querySelector(".legend"), `m/z ${mass} in each run; dashed where not detected`);
  }

  drawTable(entries, quantifier) {
    const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
    const rows = entries.map(({ run, peak, time, area, flag }) =>
      element("tr", { className: run === this.state.run ? "chosen" : peak ? "" : "without-peak", onclick: () => this.onChoose(run.peakOf(this.state.peak.subject)) },
        element("td", { className: "name" }, legendEntry(colourOf(run.colour), run.name), flag !== "detected" && element("small", {}, flag)),
        element("td", { className: "number" }, peak && fixed(time, 3)),
        element("td", { className: "number" }, area != null && compact.format(area)),
        element("td", { className: "number" }, percentText(peak?.now.percent))));
    const titles = ["run", "min", `area, m/z ${quantifier}`, "area %"].map((title, index) => element("th", { className: index ? "number" : "" }, title));
    fill(byId("runs"), element("table", { className: "list" }, element("thead", {}, element("tr", {}, titles)), element("tbody", {}, rows)));
  }
}
