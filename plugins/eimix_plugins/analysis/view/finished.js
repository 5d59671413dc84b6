// The finished table: what goes to a customer or into a paper. _finished_table.py writes the same rows.

const FINISHED_TITLES = {
  rt_min: "Time (min)", ri: "RI", literature_ri: "RI (lit.)", name: "Compound", cas: "CAS", formula: "Formula", class: "Class",
  area_percent: "Area %", identified_by: "Identified by", note: "Note",
};
const RUNS_SIDE_BY_SIDE = 4; // What fits A4 beside the other columns.

class FinishedTable {
  constructor(runs, settings, onBack) {
    Object.assign(this, { named: runs[0], measured: runs.length > 1 ? runs.slice(1) : runs, settings, onBack });
    this.percentColumns = runs.length > 1 ? this.measured.map((run) => run.name) : ["area_percent"];
    byId("unknowns-from").value = settings.unknownsFrom;
    byId("unknowns-from").oninput = () => this.draw();
    byId("finish").onclick = () => this.show(true);
    byId("back").onclick = () => this.show(false);
    byId("print").onclick = () => print();
    for (const [id, suffix, written] of [["results-csv", ".csv", csvText], ["results-xlsx", ".xlsx", workbook]]) {
      byId(id).onclick = () => download(datedName(this.named.name, "results", suffix), written(...this.table()));
    }
  }

  get isShown() {
    return document.body.classList.contains("finished");
  }

  get unknownsFrom() {
    return Math.max(Number(byId("unknowns-from").value) || 0, 0);
  }

  show(isShown) {
    document.body.classList.toggle("finished", isShown);
    if (isShown) this.draw();
    else this.onBack();
  }

  /** The columns and the rows. A row of sums has no time. */
  table() {
    const percents = this.measured.map((run) => new Map(run.peaks.filter(({ now }) => !now.isGone).map(({ now }) => [now.subject, now.percent])));
    const cells = (peaks) => Object.fromEntries(this.percentColumns.map((column, run) => {
      const found = peaks.filter((peak) => percents[run].has(peak));
      return [column, found.length ? rounded(sum(found.map((peak) => percents[run].get(peak))), 3) : null];
    }));
    const standing = this.named.peaks.filter(({ now }) => !now.isGone);
    const isListed = (peak) => peak.now.match || oneLine(peak.now.decision.note) || percents.some((run) => run.get(peak) >= this.unknownsFrom);
    const [named, small] = [standing.filter(({ now }) => now.match), standing.filter((peak) => !isListed(peak))];
    const classes = new Map();
    for (const peak of named.filter(classOf)) classes.set(classOf(peak).toLowerCase(), [...(classes.get(classOf(peak).toLowerCase()) ?? []), peak]);
    const sums = [
      [`Unknowns under ${this.unknownsFrom}% (${small.length} peak${small.length === 1 ? "" : "s"})`, small],
      ...[...classes.values()].map((peaks) => [`Total ${classOf(peaks[0])}`, peaks]),
      ["Total without a class", classes.size ? named.filter((peak) => !classOf(peak)) : []],
      ["Total named", named], ["Total unknown", standing.filter(({ now }) => !now.match)], ["Total", standing],
    ].filter(([, peaks]) => peaks.length);
    const rows = [
      ...standing.filter(isListed).map((peak) => ({ ...this.described(peak), ...cells([peak]) })),
      ...sums.map(([name, peaks]) => ({ name, ...cells(peaks) })),
    ];
    const columns = Object.keys(FINISHED_TITLES).flatMap((column) => (column === "area_percent" ? this.percentColumns : column));
    if (!this.settings.simulated) return [columns, rows];
    return [[...columns, "simulated"], rows.map((row) => ({ ...row, simulated: "true" }))];
  }

  described(peak) {
    const { match, decision } = peak.now;
    const ions = tallestIons(peak.spectrum, 3).map(({ mass }) => mass).join(", ");
    const isSaturated = this.measured.some((run) => run.peaks.some((each) => each.now.subject === peak && each.saturated));
    return {
      rt_min: rounded(peak.time, 3), ri: rounded(peak.ri, 0), literature_ri: rounded(match?.library_ri, 0),
      name: match ? peak.now.name : `unknown (m/z ${ions})`,
      cas: match && (oneLine(decision.cas) || match.compound.cas), formula: match && (oneLine(decision.formula) || match.compound.formula),
      class: classOf(peak),
      identified_by: match && this.groundsOf(peak),
      note: [oneLine(decision.note), isSaturated && this.settings.saturatedNote].filter(Boolean).join("; "),
    };
  }

  groundsOf({ ri, candidates, now: { match, decision, status, isReviewed } }) {
    const isFound = match.record && candidates.some((each) => each.record === match.record);
    const grounds = [
      isFound && match.fit >= this.settings.leastFit && "spectrum",
      ri && match.library_ri && Math.abs(rounded(ri, 0) - rounded(match.library_ri, 0)) <= this.settings.indexAgreement && "index",
      decision.confidence === "standard" && "standard",
      isReviewed && "analyst",
    ].filter(Boolean).join(", ");
    return status === "tentative" ? `${grounds} (tentative)`.trim() : grounds;
  }

  draw() {
    if (!this.isShown) return;
    const [all, rows] = this.table();
    const filled = all.filter((column) => column !== "simulated" && rows.some((row) => row[column] || row[column] === 0));
    const tables = [];
    for (let first = 0; first < this.percentColumns.length; first += RUNS_SIDE_BY_SIDE) {
      const runs = this.percentColumns.slice(first, first + RUNS_SIDE_BY_SIDE);
      tables.push(this.element(filled.filter((column) => runs.includes(column) || !this.percentColumns.includes(column)), rows));
    }
    fill(byId("results"), tables);
    fill(byId("results-legend"), this.settings.legend);
  }

  element(columns, rows) {
    const isPercent = (column) => this.percentColumns.includes(column);
    const classOfColumn = (column) => (isPercent(column) || ["rt_min", "ri", "literature_ri"].includes(column) ? "number" : `result-${column}`);
    const shown = (column, value) => (isPercent(column) ? percentText(value) : column === "rt_min" ? fixed(rounded(value, 2), 2)
      : column === "formula" ? subscripted(value) : value);
    const titles = columns.map((column) => element("th", { className: classOfColumn(column), scope: "col" }, FINISHED_TITLES[column] ?? `${column} (%)`));
    const cells = (row, some) => some.map((column) => element("td", { className: classOfColumn(column) }, shown(column, row[column])));
    const beforePercents = columns.findIndex(isPercent);
    const lines = rows.map((row) => (row.rt_min != null ? element("tr", {}, cells(row, columns))
      : element("tr", { className: "sum" }, element("td", { colSpan: beforePercents }, row.name), cells(row, columns.slice(beforePercents)))));
    return element("table", {}, element("thead", {}, element("tr", {}, titles)), element("tbody", {}, lines));
  }
}

function classOf({ now: { match, decision, isGone } }) {
  return match && !isGone ? oneLine(decision.compoundClass) || match.compound.compoundClass : undefined;
}

function rounded(value, decimals) {
  return value == null ? null : Math.floor(value * 10 ** decimals + 0.5) / 10 ** decimals;
}
