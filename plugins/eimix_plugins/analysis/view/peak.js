// The chosen peak: its facts, its candidates and the mirror plot.

const MOST_SYNONYMS = 4;

class PeakPanel {
  constructor(state, onMirrored, onMass) {
    Object.assign(this, { state, onMirrored, mirror: new Mirror(byId("mirror"), onMass) });
  }

  draw() {
    const { peak, mirrored } = this.state;
    const { name, status, isReviewed } = peak.now;
    fill(byId("peak-name"), `${peak.number}. ${name} `,
      element("small", { className: status }, isReviewed ? `✓ reviewed: ${verdictOf(peak)}` : [peak.now.match && status, verdictOf(peak)].filter(Boolean).join(", ")));
    fill(byId("peak-facts"), factsOf(peak).join(" · "));
    fill(byId("peak-notes"), notesOf(peak).map((note) => element("p", {}, note[0].toUpperCase(), note.slice(1), ".")));

    const candidates = candidatesOf(peak);
    const rows = candidates.map((each) => ({ ...each, name: shownName(each), score: each.probability == null ? each.score : null, library_ri: null }));
    const { record, compound, name: label, support } = rows[mirrored] ?? {};
    fill(byId("support"), support && supportOf(label, support));
    fill(byId("candidates"), rows.length > 0 && candidateTable(rows, mirrored, this.onMirrored));
    fill(byId("card"), compoundCard(compound && { ...record, ...compound, otherNames: otherNamesOf(compound, label) }));
    this.mirror.show({ spectrum: peak.spectrum, label: peak.id && peak.spectrum === peak.subject.spectrum ? "consensus" : "extracted", colour: COLOURS[0] }, record && { spectrum: record, label, colour: COLOURS[1] });
  }
}

/** The search's candidates, after a name that the reader gave and that is none of them. */
function candidatesOf({ candidates, now: { match } }) {
  if (!match || candidates.some((each) => isSameCandidate(each, match))) return candidates;
  return [{ ...match, mark: "named in the review" }, ...candidates];
}

/** What each kind of evidence gave a candidate. */
function supportOf(name, [spectrum, retention, prior]) {
  const short = (value) => (value >= 1000 ? "over 1000" : Number(value.toPrecision(2)));
  const odds = spectrum >= 1 ? `${short(spectrum)} to 1` : `1 to ${short(1 / spectrum)}`;
  const effect = (factor) => (Math.abs(Math.log(factor)) < 0.1 ? "leaves them as they are"
    : factor > 1 ? `multiplies them by ${short(factor)}` : `divides them by ${short(1 / factor)}`);
  return `The spectrum gives ${name} odds of ${odds} against a compound that the library lacks. `
    + `Retention ${effect(retention)}, and how likely it was beforehand ${effect(prior)}.`;
}

function otherNamesOf({ name, usualName, synonyms = [] }, shown) {
  const names = new Map([...synonyms.slice(0, MOST_SYNONYMS).reverse(), name, usualName].filter(Boolean).map((each) => [nameKey(each), each]));
  names.delete(nameKey(shown));
  return [...names.values()].reverse().join(" | ");
}

function factsOf(peak) {
  return [
    peak.id && `feature ${peak.id}`,
    `${fixed(peak.time, 3)} min`,
    peak.ri && `RI ${fixed(peak.ri, 0)}`,
    peak.now.percent != null && `${percentText(peak.now.percent)}% of the area`,
    peak.width && `${fixed(peak.width, 1)} s wide`,
    peak.snr && `signal-to-noise ${Math.round(peak.snr).toLocaleString("en")}`,
    peak.share && `${fixed(100 * peak.share, 0)}% of a shared peak`,
    peak.weight && `estimated weight ${peak.weight} (${fixed(100 * peak.weightProbability, 0)}%)`,
    peak.saturated && "saturated",
  ].filter(Boolean);
}

function notesOf(peak) {
  const { isomers, now } = peak;
  const namesakes = peak.run.peaks.filter((each) => now.match && each !== peak && !each.now.isGone && each.now.name === now.name);
  const twice = namesakes.length && !now.isGone && `this name is also at ${namesakes.map((each) => fixed(each.time, 3)).join(" and ")} min`;
  const group = isomers && `with probability ${fixed(isomers.probability, 2)} it is ${isomers.formula}, one of: ${isomers.names.join(" | ")}`;
  return [twice, ...(now.action ? [] : [group, ...peak.notes])].filter(Boolean);
}
