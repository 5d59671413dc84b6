// Tables as files for the reader to download: CSV, and Excel workbooks.

/** With the date and time in it, no earlier download has the name, so the browser doesn't alter it. */
function datedName(subject, kind, suffix) {
  const now = new Date();
  const local = new Date(now - 60000 * now.getTimezoneOffset()).toISOString();
  const stem = `${subject.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 40).replace(/^-|-$/g, "") || "run"}-${kind}`;
  const dated = `${stem}-${local.slice(0, 10)}-${local.slice(11, 19).replaceAll(":", "")}`;
  datedName.used = [...(datedName.used ?? []), dated + suffix];
  const count = datedName.used.filter((each) => each === dated + suffix).length;
  return `${dated}${count > 1 ? `-${count}` : ""}${suffix}`;
}

function download(name, content) {
  const address = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href: address, download: name }).click();
}

function csvText(columns, rows) {
  const text = [columns, ...rows.map((row) => columns.map((column) => row[column]))].map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text; // Without the mark, Excel garbles Greek letters.
}

/** Text that a spreadsheet would run as a formula gets a leading apostrophe, which eimix takes off again. */
function csvCell(value) {
  const text = oneLine(value).replace(/^(?='*\s*[=+\-@])/, "'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The smallest workbook that the standard (ECMA-376) allows: one sheet, whose texts can't be formulas or dates. */
function workbook(columns, rows) {
  const cell = (value) => (typeof value === "number" ? `<c><v>${value}</v></c>` : !value ? "<c/>"
    : `<c t="inlineStr"><is><t>${literal(oneLine(value).replace(/[\0-\x1f\ufffe\uffff]/g, ""))}</t></is></c>`);
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  const widths = columns.map((_, place) => Math.min(largest(lines.map((cells) => oneLine(cells[place]).length)) + 2, 50));
  const schemas = "http://schemas.openxmlformats.org";
  const [main, related] = [`${schemas}/spreadsheetml/2006/main`, `${schemas}/officeDocument/2006/relationships`];
  const link = (kind, target) => `<Relationships xmlns="${schemas}/package/2006/relationships"><Relationship Id="r1" Type="${related}/${kind}" Target="${target}"/></Relationships>`;
  const part = (name, kind) => `<Override PartName="/xl/${name}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${kind}+xml"/>`;
  return zipped({
    "[Content_Types].xml": `<Types xmlns="${schemas}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>`
      + `${part("workbook.xml", "sheet.main")}${part("worksheets/sheet1.xml", "worksheet")}</Types>`,
    "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": `<workbook xmlns="${main}" xmlns:r="${related}"><sheets><sheet name="Results" sheetId="1" r:id="r1"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
    "xl/worksheets/sheet1.xml": `<worksheet xmlns="${main}"><cols>${widths.map((width, place) => `<col min="${place + 1}" max="${place + 1}" width="${width}" customWidth="1"/>`).join("")}</cols>`
      + `<sheetData>${lines.map((cells, place) => `<row r="${place + 1}">${cells.map(cell).join("")}</row>`).join("")}</sheetData></worksheet>`,
  });
}

/** A zip archive of texts by their names, without compression. */
function zipped(texts) {
  const little = (...fields) => Uint8Array.from(fields.flatMap(([size, value]) => Array.from({ length: size }, (_, place) => value >>> (8 * place))));
  const length = (pieces) => sum(pieces.map((piece) => piece.length));
  const [files, directory, count] = [[], [], Object.keys(texts).length];
  for (const entry of Object.entries(texts)) {
    const [name, content] = entry.map((text) => new TextEncoder().encode(text));
    const [version, firstDayOf1980] = [[2, 20], [4, 0x210000]];
    const about = [version, [4, 0], firstDayOf1980, [4, crc32(content)], [4, content.length], [4, content.length], [2, name.length], [2, 0]];
    directory.push(little([4, 0x02014b50], version, ...about, [10, 0], [4, length(files)]), name);
    files.push(little([4, 0x04034b50], ...about), name, content);
  }
  const end = little([4, 0x06054b50], [4, 0], [2, count], [2, count], [4, length(directory)], [4, length(files)], [2, 0]);
  return new Blob([...files, ...directory, end]);
}

function crc32(bytes) {
  let remainder = -1;
  for (const byte of bytes) {
    remainder ^= byte;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
  }
  return ~remainder;
}
