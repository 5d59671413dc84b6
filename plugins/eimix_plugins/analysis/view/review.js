// The reader's corrections, and what they make of each peak. The rules are those of _stages/review.py,
// which applies the saved file.

const REMARKS = ["note", "compoundClass", "cas", "formula"]; // What is typed for the finished table.

class Review {
  /**
   * A decision is {action, name, libraryName, inchikey, id, confidence, into} and the REMARKS, as in a
   * row of the review file. Decisions are kept by the position of their peak in the first run, and `into` is one too.
   */
  constructor(runs, data, names, onChange) {
    Object.assign(this, { runs, names, onChange, applied: data.decisions, history: [], typedInto: null });
    this.store = new KeptEdits(data.checksums, runs.length > 1, runs[0].peaks, () => {
      this.load();
      onChange();
    });
    this.load();
  }

  load() {
    Object.assign(this, this.store.read(this.applied), { history: [], typedInto: null });
    for (const run of this.runs) this.work(run);
  }

  get count() {
    return Object.keys(this.decisions).length;
  }

  get isSaved() {
    return areSameDecisions(this.decisions, this.saved);
  }

  /** Whether the files beside the report already have these corrections. */
  get isApplied() {
    return areSameDecisions(this.decisions, this.applied);
  }

  decisionOf(peak) {
    return this.decisions[peak.subject.position];
  }

  /** Each change is [peak, decision], with null to take a decision back. One undo reverses them all. */
  decide(changes) {
    this.remember();
    for (const [{ subject: { position, now } }, decision] of changes) {
      const { note, confidence, compoundClass, cas, formula } = now.decision;
      const isSameCompound = decision?.name && (decision.libraryName || decision.name) === (now.match?.compound.name ?? now.match?.name);
      put(this.decisions, position, decision && { note, ...(isSameCompound && { confidence, compoundClass, cas, formula }), ...decision });
    }
    this.changed();
  }

  /** Sets one of the REMARKS. What is typed into one box without a break is one step to undo. */
  annotate({ subject: { position } }, field, text) {
    if (this.typedInto !== `${position} ${field}`) this.remember();
    this.typedInto = `${position} ${field}`;
    const decision = { action: "note", ...this.decisions[position], [field]: text };
    put(this.decisions, position, (decision.action !== "note" || REMARKS.some((each) => decision[each])) && decision);
    this.changed();
  }

  remember() {
    this.history.push({ ...this.decisions });
    this.typedInto = null;
  }

  undo() {
    if (!this.history.length) return;
    [this.decisions, this.typedInto] = [this.history.pop(), null];
    this.changed();
  }

  markSaved(fileName) {
    Object.assign(this, { saved: { ...this.decisions }, fileName });
    this.changed();
  }

  changed() {
    for (const run of this.runs) this.work(run);
    this.store.write(this);
    this.onChange();
  }

  /** Sets each peak's `now`: its name, status, area and percent with the corrections. */
  work(run) {
    for (const peak of run.peaks) peak.now = this.outcome(peak.subject, peak.area);
    for (const peak of run.peaks.filter((each) => each.now.action === "merge")) {
      const target = peak.subject.run.peaks[finalPosition(peak.subject.position, this.decisions)];
      const into = run.peaks.find((each) => each.now.subject === target);
      if (into) {
        peak.now.into = into;
        into.now.area += peak.area;
        into.now.merged.push(peak);
      } else {
        // This run lacks the feature that it was merged into, so the peak stands for that one.
        peak.now = this.outcome(target, peak.area);
      }
    }
    const standing = run.peaks.filter((peak) => !peak.now.isGone);
    const total = sum(standing.map((peak) => peak.now.area)) || 1;
    for (const peak of standing) peak.now.percent = (100 * peak.now.area) / total;
  }

  outcome(peak, area) {
    const decision = this.decisionOf(peak) ?? {};
    const own = peak.candidates[peak.match] ?? null;
    let [action, match, status] = [decision.action === "note" ? undefined : decision.action, own, peak.status];
    if (decision.name) {
      match = this.names.matchOf(peak, decision, this.applied[peak.position]);
      [action, status] = [match === own ? "confirm" : "name", decision.confidence === "tentative" ? "tentative" : "identified"];
    }
    if (action === "unknown") [match, status] = [null, "unknown"];
    return {
      subject: peak, decision, action, match, status, name: shownName(match), area, percent: null, merged: [],
      isReviewed: Boolean(action), isGone: action === "merge" || action === "leave out",
    };
  }
}

/** Where a peak ends up, through any chain of merges. */
function finalPosition(position, decisions) {
  while (decisions[position]?.action === "merge") position = decisions[position].into;
  return position;
}

function oneLine(text) {
  return String(text ?? "").replace(/\s+/g, " ").trim();
}

/** The identifiers are not compared, since they follow from the name. */
function isSameDecision(one, other) {
  const kind = (decision) => (decision?.name ? "name" : decision?.action);
  return kind(one) === kind(other)
    && ["name", "confidence", "into", ...REMARKS].every((field) => oneLine(one?.[field]) === oneLine(other?.[field]));
}

function areSameDecisions(ones, others) {
  return Object.keys({ ...ones, ...others }).every((position) => isSameDecision(ones[position], others[position]));
}

/** What the review did to a peak, in a few words; empty if nothing. */
function verdictOf(peak) {
  const { action, into, merged, decision: { confidence } } = peak.now;
  if (action === "merge") return `merged into ${into.number}`;
  if (peak.now.subject !== peak.subject) return `merged into ${peak.now.subject.id}`;
  const was = `was ${shownName(peak.candidates[peak.match])}`;
  const own = { confirm: "confirmed", name: was, unknown: was, "leave out": "left out" }[action];
  const sureness = { tentative: "tentative", standard: "checked with a standard" }[confidence];
  return [own, sureness, merged.length && `with ${merged.map((each) => each.number).join(", ")} merged in`].filter(Boolean).join(", ");
}
