// Keeps the reader's edits in the browser: over a reload, and over a rerun that replaces the report.
//
// An edit describes its peak as a row of the review file does, so that a report made with other settings finds
// it again. It holds three decisions: the one `now`, the one last `saved`, and the one that it was made `over`.

const STORAGE_PREFIX = "eimix-edits-1-"; // The number is the version of the stored form.
const LEAST_WINDOW = 0.02; // These three are those of _finding_again.py.
const LEAST_COSINE = 0.8;
const AREA_FACTOR = 10;

class KeptEdits {
  /** `checksums` are those of the runs, so edits never show on another sample. */
  constructor(checksums, isStudy, peaks, onOtherTab) {
    const prefix = `${STORAGE_PREFIX}${isStudy ? "study" : "run"} `;
    Object.assign(this, { checksums, peaks, prefix, key: prefix + checksums.join(" "), isKept: true });
    addEventListener("storage", ({ key }) => key === this.key && onOtherTab());
  }

  /** The decisions and the saved ones, once the edits are laid over those that the report was made with. */
  read(applied) {
    const { edits = [], fileName = null } = this.stored() ?? {};
    const [decisions, saved, orphans, taken] = [{ ...applied }, { ...applied }, [], new Set()];
    for (const edit of edits) {
      const position = this.find(edit.peak);
      const [now, lastSaved, over] = [edit.now, edit.saved, edit.over].map((each) => each && { ...each, into: each.into && this.find(each.into) });
      const isCircle = () => finalPosition(now.into, { ...decisions, [position]: null }) === position;
      if (position === null || taken.has(position) || (now?.action === "merge" && (now.into === null || isCircle()))) {
        if (now) orphans.push(edit);
        continue;
      }
      taken.add(position);
      // If the review file has changed this peak since, it has the last word on what had been saved.
      const isFileNewer = !isSameDecision(over, applied[position]);
      if (!isFileNewer) put(saved, position, lastSaved);
      if (!isFileNewer || !isSameDecision(now, lastSaved)) put(decisions, position, now);
    }
    return { decisions, saved, orphans, fileName };
  }

  write({ decisions, saved, applied, orphans, fileName }) {
    const described = (decision) => decision && {
      ...decision, candidate: undefined, into: decision.action === "merge" ? describePeak(this.peaks[decision.into]) : undefined,
    };
    const edits = this.peaks.flatMap((peak) => {
      const [now, lastSaved, over] = [decisions, saved, applied].map((each) => each[peak.position]);
      if (isSameDecision(now, lastSaved) && isSameDecision(now, over)) return [];
      return { peak: describePeak(peak), now: described(now), saved: described(lastSaved), over: described(over) };
    });
    try {
      localStorage.setItem(this.key, JSON.stringify({ edits: [...edits, ...orphans], fileName, time: Date.now() }));
    } catch {
      this.isKept = false;
    }
  }

  /** The latest edits of these runs. A study stays the same one when runs are added to it, or left out. */
  stored() {
    const isOurs = (key) => {
      const theirs = key.slice(this.prefix.length).split(" ");
      const shared = theirs.filter((each) => this.checksums.includes(each)).length;
      return key.startsWith(this.prefix) && shared === Math.min(theirs.length, this.checksums.length);
    };
    try {
      const found = Object.keys(localStorage).filter(isOurs).map((key) => JSON.parse(localStorage.getItem(key)));
      return found.sort((one, other) => other.time - one.time)[0];
    } catch {
      this.isKept = false; // A mail program's preview may refuse storage.
      return null;
    }
  }

  /** The position of the described peak, or null. */
  find({ time, area, ions }) {
    let [found, least] = [null, Infinity];
    for (const peak of this.peaks) {
      const offset = Math.abs(peak.time - time) / Math.max((peak.width ?? 0) / 60, LEAST_WINDOW);
      if (offset > 1 || peak.area > area * AREA_FACTOR || peak.area < area / AREA_FACTOR) continue;
      const unlikeness = (1 - rootCosine(ions, describePeak(peak).ions)) / (1 - LEAST_COSINE);
      if (unlikeness <= 1 && offset + unlikeness < least) [found, least] = [peak.position, offset + unlikeness];
    }
    return found;
  }
}

function put(decisions, position, decision) {
  if (decision) decisions[position] = decision;
  else delete decisions[position];
}

function rootCosine(ions, others) {
  const shared = ions.map(({ mass, percent }) => Math.sqrt(percent * (others.find((each) => each.mass === mass)?.percent ?? 0)));
  return sum(shared) / Math.sqrt(sum(ions.map((each) => each.percent)) * sum(others.map((each) => each.percent)));
}
