// The compounds that a name can stand for: a peak's candidates, the library's, and the index table's.
// The rules are those of _given_names.py.

const GREEK_LETTERS = { α: "alpha", β: "beta", γ: "gamma", δ: "delta", ε: "epsilon", τ: "tau", ω: "omega" };
const MOST_SUGGESTIONS = 12;

/** One spelling, whatever the case, the Greek letters and the dashes between words. */
function nameKey(name) {
  return name.normalize("NFKC").toLowerCase().replace(/[αβγδετω]/g, (letter) => GREEK_LETTERS[letter])
    .replace(/[\s.‐-―−-]+/g, " ").trim();
}

class Names {
  /** A compound is {name, usualName, synonyms, inchikey, id, cas, formula, ri, compoundClass, isListed}. */
  constructor(compounds, records) {
    Object.assign(this, { compounds, records });
  }

  /** Each spelling as {name, key, compound}, own names before synonyms. They are made at the first use. */
  get spellings() {
    const spelt = (namesOf) => this.compounds.flatMap((compound) => namesOf(compound).filter(Boolean).map((name) => ({ name, key: nameKey(name), compound })));
    return this.allSpellings ??= [...spelt((each) => [each.usualName, each.name]), ...spelt((each) => each.synonyms ?? [])];
  }

  compoundCalled(name) {
    this.byKey ??= new Map([...this.spellings].reverse().map((each) => [each.key, each.compound]));
    return this.byKey.get(nameKey(name));
  }

  /** The decision to give a peak this name. `compound` is the one that is meant, if the reader chose it. */
  naming(peak, name, compound = undefined) {
    compound ??= peak.candidates.find((each) => nameKey(each.name) === nameKey(name))?.compound ?? this.compoundCalled(name);
    const { inchikey, id, name: libraryName } = compound ?? {};
    return { action: "name", name, inchikey, id, libraryName: libraryName === name ? undefined : libraryName };
  }

  /** The candidate that a decision names. `applied` is the decision that the report was made with. */
  matchOf(peak, decision, applied) {
    const wanted = decision.libraryName || decision.name;
    const alike = peak.candidates.filter((each) => nameKey(each.name) === nameKey(wanted) || (decision.inchikey && each.compound.inchikey === decision.inchikey));
    const own = alike.find((each) => each.compound.id === decision.id) ?? alike[0];
    if (own?.name === decision.name) return own;
    if (applied?.name === decision.name && oneLine(applied.libraryName) === oneLine(decision.libraryName)) {
      return { ...withRecord(applied.candidate, this.records), isGiven: true };
    }
    const compound = own?.compound ?? this.compoundCalled(wanted) ?? {};
    const byName = this.compoundCalled(decision.name)?.isListed ? this.compoundCalled(decision.name) : {};
    const ri = own?.library_ri ?? compound.ri ?? byName.ri;
    return {
      delta_ri: peak.ri && ri ? peak.ri - ri : null, ...own, name: decision.name, library_ri: ri, isGiven: true,
      compound: { ...compound, compoundClass: compound.compoundClass ?? byName.compoundClass },
    };
  }

  /** With nothing typed, the index table's compounds near the peak, its candidates first. Otherwise the names that hold the words. */
  suggestions(peak, typed, indexWindow) {
    const offset = ({ ri }) => (peak.ri && ri ? Math.abs(peak.ri - ri) : Infinity);
    const key = nameKey(typed);
    if (!key) {
      return this.compounds.filter((each) => each.isListed && offset(each) <= indexWindow)
        .sort((one, other) => fitOf(other, peak) - fitOf(one, peak) || offset(one) - offset(other)).slice(0, MOST_SUGGESTIONS)
        .map((compound) => ({ name: compound.usualName ?? compound.name, compound }));
    }
    const words = key.split(" ");
    const rank = (each) => (each.key === key ? 0 : offset(each.compound) <= indexWindow ? 1 : each.key.startsWith(key) ? 2 : 3);
    const found = this.spellings.filter((each) => words.every((word) => each.key.includes(word)))
      .sort((one, other) => rank(one) - rank(other) || one.key.length - other.key.length);
    const best = new Map();
    for (const each of found) if (best.size < MOST_SUGGESTIONS && !best.has(each.compound)) best.set(each.compound, each);
    return [...best.values()];
  }
}

/** A name that a person gave stays as it is. */
function shownName(candidate) {
  return !candidate ? "unknown" : candidate.isGiven ? candidate.name : candidate.compound.usualName ?? candidate.name;
}

/** Zero for a compound that the search didn't offer. */
function fitOf({ name, inchikey }, { candidates }) {
  return candidates.find(({ compound }) => (inchikey ? compound.inchikey === inchikey : compound.name === name))?.fit ?? 0;
}

function isSameCandidate(one, other) {
  return Boolean(one && other) && one.name === other.name && one.record === other.record;
}
