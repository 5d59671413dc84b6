// The controls that correct the chosen peak, and save the review.

const MERGE_CHOICES = 4; // Neighbours on each side.
const REMARK_BOXES = { note: "note", compoundClass: "compound-class", cas: "cas", formula: "formula" };

class Correcting {
  constructor(state, review, data) {
    Object.assign(this, { state, review });
    this.nameBox = new NameBox(state, review.names, 2 * data.finishing.indexAgreement, (name, compound) => this.name(name, compound));
    byId("accept").onclick = () => this.accept();
    byId("mark-unknown").onclick = () => this.decide({ action: "unknown" });
    byId("leave-out").onclick = () => this.decide({ action: "leave out" });
    byId("revert").onclick = () => this.revert();
    byId("undo").onclick = () => review.undo();
    byId("merge").onchange = ({ target }) => {
      target.blur();
      this.decide({ action: "merge", into: Number(target.value) });
    };
    byId("confidence").onchange = ({ target }) => {
      target.blur();
      const { subject, match } = state.peak.now;
      this.decide({ ...review.names.naming(subject, match.name, match.compound), confidence: target.value });
    };
    for (const [field, id] of Object.entries(REMARK_BOXES)) {
      byId(id).onfocus = () => (review.typedInto = null);
      byId(id).oninput = ({ target: { value } }) => {
        const { subject, match, isReviewed } = state.peak.now;
        // An identifier is saved with its name, or a rerun could give it to another compound.
        if (["cas", "formula"].includes(field) && !isReviewed) this.name(match.name, match.compound);
        review.annotate(subject, field, value);
      };
    }
    byId("save").onclick = () => {
      const name = datedName(review.runs[0].name, "review", ".csv");
      download(name, reviewCsv(review, data.reviewFile));
      review.markSaved(name);
    };
    addEventListener("beforeunload", (event) => {
      if (!review.store.isKept && !review.isSaved) event.preventDefault();
    });
  }

  decide(decision) {
    if (this.state.peak) this.review.decide([[this.state.peak.now.subject, decision]]);
  }

  accept() {
    const candidate = this.state.peak && candidatesOf(this.state.peak)[this.state.mirrored];
    if (candidate) this.name(candidate.name, candidate.compound);
  }

  name(name, compound) {
    this.decide(name.toLowerCase() === "unknown" ? { action: "unknown" } : this.review.names.naming(this.state.peak.now.subject, name, compound));
  }

  /** A peak that only had others merged into it gives those back. */
  revert() {
    const { peak } = this.state;
    this.review.decide((this.review.decisionOf(peak) ? [peak] : peak.subject.now.merged).map((each) => [each, null]));
  }

  draw() {
    const { peak, mirrored } = this.state;
    const { match, decision, isGone, isReviewed } = peak.now;
    const candidate = candidatesOf(peak)[mirrored];
    const isName = isSameCandidate(candidate, match);
    fill(byId("accept"), !candidate || isName ? "Confirm" : `Name it ${shownName(candidate)}`).disabled = !candidate;
    byId("accept").classList.toggle("primary", isName);
    byId("revert").hidden = !this.review.decisionOf(peak) && !peak.subject.now.merged.length;
    byId("confidence").disabled = !match || isGone;
    byId("confidence").value = isReviewed && match ? decision.confidence ?? "" : "unreviewed";
    for (const [field, title] of Object.entries({ compoundClass: "Class", cas: "CAS", formula: "Formula" })) {
      Object.assign(byId(REMARK_BOXES[field]), { disabled: !match || isGone, placeholder: match?.compound[field] ?? title });
    }
    const classes = new Set(peak.subject.run.peaks.map(classOf).filter(Boolean));
    for (const [field, id] of Object.entries(REMARK_BOXES)) {
      if (byId(id).value !== (decision[field] ?? "")) byId(id).value = decision[field] ?? "";
    }
    if (document.activeElement !== byId("compound-class")) fill(byId("classes"), [...classes].map((value) => element("option", { value })));
    this.nameBox.draw();
    const standing = peak.run.peaks.filter((each) => each === peak || !each.now.isGone);
    const place = standing.indexOf(peak);
    const neighbours = standing.slice(Math.max(place - MERGE_CHOICES, 0), place + MERGE_CHOICES + 1).filter((each) => each !== peak);
    fill(byId("merge"),
      element("option", { value: "", hidden: true }, "Merge into…"),
      neighbours.map((each) => element("option", { value: each.now.subject.position }, `${each.number}. ${each.now.name}, ${fixed(each.time, 3)} min`)));
    byId("merge").value = "";
    byId("merge").disabled = !neighbours.length;
  }

  drawSaving() {
    const { count, isSaved, isApplied, store, history, orphans, fileName } = this.review;
    const standing = isApplied ? "applied" : isSaved ? "saved" : store.isKept ? "not saved yet" : "lost on closing unless saved";
    fill(byId("review-state"), (count > 0 || !isApplied) && `${count} correction${count === 1 ? "" : "s"}, ${standing}`);
    byId("undo").disabled = !history.length;
    byId("save").disabled = !count && isApplied && !orphans.length;
    byId("how-to-apply").hidden = isApplied || !isSaved || !fileName;
    fill(byId("how-to-apply"), "To bring the tables and spectra up to date, run the same eimix analyze again with ",
      element("code", {}, `--review ${fileName}`), ". The file is where your browser keeps downloads.");
    const times = orphans.map(({ peak }) => fixed(peak.time, 3)).join(", ");
    fill(byId("orphans"), `This analysis has no peak for your earlier corrections at ${times} min. A saved review still includes them.`).hidden = !times;
  }
}
