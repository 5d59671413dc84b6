// A list of candidates, and the card that describes the chosen one.

const CANDIDATE_COLUMNS = [
  ["share", "share", (value) => `${fixed(100 * value, 0)}%`],
  ["probability", "prob.", (value) => fixed(value, 2)],
  ["fit", "fit", (value) => fixed(value, 2)],
  ["score", "score", (value) => (Math.abs(value) < 100 ? value.toPrecision(3) : fixed(value, 0))],
  ["library_ri", "lib. RI", (value) => fixed(value, 0)],
  ["delta_ri", "ΔRI", signed],
];

/** Each row has a name, a record and any of the columns above. Columns without a value are left out. */
function candidateTable(rows, chosen, onChoose, { describe = false } = {}) {
  const columns = CANDIDATE_COLUMNS.filter(([key]) => rows.some((row) => row[key] != null));
  const facts = [["formula", "formula"], ["weight", "weight"], ["cas", "CAS"]]
    .filter(([key]) => describe && rows.some((row) => row.record?.[key]));
  const titles = [
    element("th", {}, "candidate"),
    ...facts.map(([, title]) => element("th", { className: "wide-only" }, title)),
    ...columns.map(([, title]) => element("th", { className: "number" }, title)),
  ];
  const lines = rows.map((row, position) =>
    element("tr", { className: position === chosen ? "chosen" : "", onclick: () => onChoose(position) },
      element("td", { className: "name" }, row.name, row.mark && element("small", {}, row.mark)),
      facts.map(([key]) => element("td", { className: "short wide-only" }, row.record?.[key])),
      columns.map(([key, , format]) => element("td", { className: "number" }, row[key] == null ? "" : format(row[key])))));
  return element("table", { className: "list" },
    element("thead", {}, element("tr", {}, titles)), element("tbody", {}, lines));
}

function subscripted(formula) {
  return formula && formula.split(/(?<=[A-Za-z)])(\d+)/).map((piece, index) => (index % 2 ? element("sub", {}, piece) : piece));
}

function compoundCard(record) {
  if (!record) return null;
  const facts = [
    ["Also called", record.otherNames], ["Formula", subscripted(record.formula)], ["Weight", record.weight], ["CAS", record.cas],
    ["InChIKey", record.inchikey], ["Record", record.id],
  ].filter(([, value]) => value);
  // As an image, a drawing can run no script.
  const structure = record.structure && element("img", {
    src: `data:image/svg+xml,${encodeURIComponent(record.structure)}`, alt: `The structure of ${record.name ?? "the record"}`,
  });
  return element("div", { className: "card" },
    element("dl", {}, facts.flatMap(([title, value]) => [element("dt", {}, title), element("dd", {}, value)])),
    structure);
}
