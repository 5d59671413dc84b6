// The table of a run's peaks: sorting, filtering and stepping.

const STATUS_ORDER = ["identified", "tentative", "unknown"];
const STATUS_FILTERS = {
  all: () => true,
  named: ({ match, isGone }) => match && !isGone,
  reviewed: ({ isReviewed }) => isReviewed,
  unreviewed: ({ isReviewed }) => !isReviewed,
  ...Object.fromEntries(STATUS_ORDER.map((wanted) => [wanted, ({ status, isGone }) => status === wanted && !isGone])),
};
// `value` is what a column sorts by. With `falling`, the first click puts the largest first.
const PEAK_COLUMNS = [
  { title: "no.", value: (peak) => peak.number, text: String, minor: true },
  { title: "min", value: (peak) => peak.time, text: (time) => fixed(time, 3) },
  { title: "RI", value: (peak) => peak.ri, text: (ri) => fixed(ri, 0) },
  { title: "name", value: (peak) => peak.now.match && peak.now.name.toLowerCase(), cell: nameCell },
  { title: "area %", value: (peak) => peak.now.percent, text: percentText, falling: true },
  { title: "status", value: (peak) => STATUS_ORDER.indexOf(peak.now.status), cell: statusCell, minor: true },
  { title: "prob.", value: (peak) => peak.now.match?.probability, text: (value) => fixed(value, 2), falling: true },
  { title: "ΔRI", value: (peak) => peak.now.match?.delta_ri, text: signed, minor: true },
];

class PeakTable {
  constructor(state, onChoose) {
    Object.assign(this, { state, onChoose, sortedBy: PEAK_COLUMNS[1], direction: 1, rows: new Map() });
    for (const id of ["filter", "status-filter", "size-filter"]) byId(id).oninput = () => this.draw();
  }

  draw() {
    const { peaks } = this.state.run;
    const columns = PEAK_COLUMNS.filter((column) => column.cell || peaks.some((peak) => column.value(peak) != null));
    const ordered = [...peaks].sort((one, other) => this.compare(one, other));
    const listed = ordered.filter(peakFilter());
    this.order = ordered;
    this.rows = new Map(listed.map((peak) => [peak, this.row(peak, columns)]));
    fill(byId("peaks"), element("table", { className: "list" },
      element("thead", {}, element("tr", {}, columns.map((column) => this.heading(column)))),
      element("tbody", {}, [...this.rows.values()])));
    const area = sum(listed.map((peak) => peak.now.percent ?? 0));
    fill(byId("listed"), listed.length < peaks.length && `${listed.length} of ${peaks.length} peaks, with ${fixed(area, 1)}% of the area`);
    this.markChosen();
  }

  markChosen() {
    byId("peaks").querySelector(".chosen")?.classList.remove("chosen");
    const row = this.rows.get(this.state.peak);
    row?.classList.add("chosen");
    if (row) revealRow(row, byId("peaks"));
  }

  /** To the next listed peak, also from one that a correction has just taken off the list. */
  step(by) {
    const order = by > 0 ? this.order : [...this.order].reverse();
    const next = order.slice(order.indexOf(this.state.peak) + 1).find((peak) => this.rows.has(peak));
    if (next) this.onChoose(next);
  }

  /** Empty cells go last, whichever the direction. */
  compare(one, other) {
    const [first, second] = [this.sortedBy.value(one), this.sortedBy.value(other)];
    if (first == null || second == null) return (first == null) - (second == null);
    return this.direction * (typeof first === "string" ? first.localeCompare(second) : first - second);
  }

  heading(column) {
    const isSorted = column === this.sortedBy;
    const sort = () => {
      [this.sortedBy, this.direction] = [column, isSorted ? -this.direction : column.falling ? -1 : 1];
      this.draw();
      byId("peaks").scrollTop = 0;
    };
    const cell = element("th", { className: columnClass(column), scope: "col" },
      // Not a button, which Chromium leaves out of the heading that it repeats on each printed page.
      element("span", { role: "button", tabIndex: 0, onclick: sort, onkeydown: ({ key }) => key === "Enter" && sort() }, column.title));
    if (isSorted) cell.setAttribute("aria-sort", this.direction > 0 ? "ascending" : "descending");
    return cell;
  }

  row(peak, columns) {
    const cells = columns.map((column) => {
      const value = column.value(peak);
      return column.cell?.(peak) ?? element("td", { className: columnClass(column) }, value != null && column.text(value));
    });
    return element("tr", { className: peak.now.isGone ? "gone" : "", onclick: () => this.onChoose(peak) }, cells);
  }
}

function peakFilter() {
  const words = byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean);
  const hasStatus = STATUS_FILTERS[byId("status-filter").value];
  const least = Number(byId("size-filter").value);
  return (peak) => {
    const { name, match, percent } = peak.now;
    const text = [name, asideOf(peak), match?.name, match?.compound.formula, match?.compound.cas, peak.id].join(" ").toLowerCase();
    return hasStatus(peak.now) && (percent ?? 0) >= least && words.every((word) => text.includes(word) || hasNumber(peak, word));
  };
}

/** A whole number is one of its main ions, and a decimal one is its time, to the digits that were typed. */
function hasNumber(peak, word) {
  const [, digits] = word.match(/^\d+[.,](\d+)$/) ?? [];
  if (digits) return Math.abs(peak.time - word.replace(",", ".")) < 10 ** -digits.length;
  return [peak.subject.cells?.quantifier, ...tallestIons(peak.spectrum, 3).map(({ mass }) => mass)].includes(Number(word));
}

function columnClass(column) {
  return `${column.cell ? "" : "number"} ${column.minor ? "wide-only" : ""}`;
}

/** The smaller line under a name. */
function asideOf(peak) {
  if (verdictOf(peak) || peak.now.decision.note) return [verdictOf(peak), peak.now.decision.note].filter(Boolean).join("; ");
  if (peak.isomers) return `${peak.isomers.formula}: ${peak.isomers.names.join(" | ")}`;
  return !peak.now.match && peak.candidates.length ? `nearest: ${shownName(peak.candidates[0])}` : "";
}

function nameCell(peak) {
  const aside = asideOf(peak);
  const ions = !peak.now.match && element("span", { className: "ions", title: "Its tallest ions" }, tallestIons(peak.spectrum, 3).map(({ mass }) => mass).join(" "));
  return element("td", { className: "name" },
    element("span", { className: peak.now.status }, peak.now.name), ions,
    peak.saturated && element("span", { className: "ions", title: "Its area is too low" }, "saturated"), aside && element("small", {}, aside));
}

function statusCell({ now }) {
  return element("td", { className: `short wide-only ${now.status}` }, now.isReviewed ? "✓ reviewed" : now.status);
}
