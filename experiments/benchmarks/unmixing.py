"""The unmixers' accuracy on computed mixtures of real spectra, with and without absent compounds.

    python experiments/benchmarks/unmixing.py [DATA_FOLDER]                  # accuracy, in about an hour
    python experiments/benchmarks/unmixing.py [DATA_FOLDER] --speed
    python experiments/benchmarks/unmixing.py [DATA_FOLDER] --fit FILE       # the shipped classifier

The shipped models were fitted on these very compounds. So each mixture is made of one third of the compounds,
and `sparse` gets a classifier and a `learned` scorer that are fitted on the other two thirds. Fitting takes
most of the time, and 8 GB of memory. --models keeps the models in a folder, and uses those that it has.
With --unmixer, that unmixer is measured as it is, and nothing is fitted.
"""

import argparse
import tempfile
import time
from itertools import chain
from pathlib import Path

import numpy as np
from _data import FOLDS, add_data_argument, fold_of

import eimix
from eimix.cli import print_table
from eimix.experiments import Bootstrap
from eimix_plugins import learned
from eimix_plugins._sparse.training import examples_of, fit_classifier
from eimix_plugins.learned.recipe import TrainingSet
from eimix_plugins.sources.mixtures import Mixtures

TRAINING_MIXTURES = (3000, 3000), (1200,), (250,)  # Of each fold: underivatized, silylated, halogenated.
BASELINES = ("top-hits", "top-hits:scorer=pbm", "stripping")
SAME_DERIVATIVE = 0.75  # The `likeness` from which two spectra under one parent's key are replicates.
STRICT = 0.6  # The second row of an unmixer with probabilities is what `least_probability` gives at this.


def fold(spectrum):
    return fold_of(spectrum.skeleton or spectrum.name)


def likeness(one, other):
    """The cosine of square roots, over the masses that both were scanned for."""
    mass, ours, theirs = eimix.align(one, other)
    scanned = mass >= max(one.nominal[0][0], other.nominal[0][0])
    ours, theirs = ours[scanned], theirs[scanned]
    return np.sqrt(ours * theirs).sum() / np.sqrt(ours.sum() * theirs.sum() + 1e-9)


def underivatized(data):
    library = eimix.Library.read(data.library("ei-replicates"), identity="skeleton")
    return library, eimix.read(data.queries("ei-replicates"))


def silylated(data, further=()):
    """One derivative of each compound, with its replicates. Keys are the parents', so spectra must decide."""
    library = eimix.Library.read(data.library("ri-metabolites"), identity="skeleton")
    elsewhere = {}
    sources = filter(None, (data.queries("ri-metabolites"), data.optional("more-spectra/fiehnlib.msp")))
    for spectrum in chain(*map(eimix.read, sources), further):
        if spectrum.skeleton:
            elsewhere.setdefault(spectrum.skeleton, []).append(spectrum)
    records, replicates = [], []
    for compound in range(len(library.compound_keys)):
        own = [library[record] for record in library.replicates(compound)]
        others = elsewhere.pop(own[0].skeleton, [])
        alike = np.array([[likeness(record, other) for other in others] for record in own])
        chosen = (alike > SAME_DERIVATIVE).sum(axis=1).argmax()
        records.append(own[chosen])
        is_replicate = (alike[chosen] > SAME_DERIVATIVE) & (alike.argmax(axis=0) == chosen)
        replicates += [others[position] for position in np.flatnonzero(is_replicate)]
    for first, *others in elsewhere.values():
        records.append(first)
        replicates += [other for other in others if further and likeness(first, other) > SAME_DERIVATIVE]
    return eimix.Library(records, identity="skeleton"), replicates


def halogenated(data):
    """Deconvolved spectra of one laboratory, whose first of each name is the library's. None is fitted on."""
    by_name = {}
    for spectrum in eimix.read(data.file("more-spectra/dolphin.msp")):
        by_name.setdefault(spectrum.name, []).append(spectrum.blinded().replace(name=spectrum.name))
    library = eimix.Library([spectra[0] for spectra in by_name.values()])
    return library, [spectrum for spectra in by_name.values() for spectrum in spectra[1:]]


def orbitrap(data):
    """Modern spectra of two laboratories, against MassBank's older records. No classifier sees them."""
    library, _ = underivatized(data)
    files = [data.file(f"more-spectra/{name}.msp") for name in ("nilu", "recetox-metabolites")]
    return library, [each for each in chain(*map(eimix.read, files)) if library.find(each) is not None]


SETS = {each.__name__: each for each in (underivatized, silylated, halogenated, orbitrap)}
NEEDS = {"halogenated": "more-spectra/dolphin.msp", "orbitrap": "more-spectra/recetox-metabolites.msp"}


def is_at_hand(data, name):
    return name not in NEEDS or data.optional(NEEDS[name])


def training_batches(data):
    """Each batch's fold, and the arguments of `examples_of` that make it. The test fold is left out."""
    archive = TrainingSet.read(data.archive(), data.folder)
    sets = [underivatized(data), silylated(data, archive.laboratories.get("Kazusa", ()))]
    if is_at_hand(data, "halogenated"):
        sets.append(halogenated(data))
    for number, ((library, queries), counts) in enumerate(zip(sets, TRAINING_MIXTURES, strict=False)):
        for each in range(FOLDS):
            own = [q for q in queries if fold(q) == each and q.skeleton not in archive.reserved]
            for batch, count in enumerate(counts):
                yield each, (library, own, count, np.random.default_rng([number, each, batch]))


def fitted_classifier(batches):
    """From what `examples_of` gave for some batches."""
    examples, used = ([*chain(*each)] for each in zip(*batches, strict=True))
    return fit_classifier(examples, [*{id(each): each for each in used}.values()], np.random.default_rng(0))


def held_out_sparse(data, folder):
    """For each fold, `sparse` with models that have not seen it."""
    specs, batches = [], []
    for held_out in range(FOLDS):
        classifier, scorer = (folder / f"{name}-{held_out}.json" for name in ("classifier", "learned"))
        if not classifier.exists():
            batches = batches or [(each, examples_of(*how)) for each, how in training_batches(data)]
            fitted_classifier(batch for each, batch in batches if each != held_out).write(classifier)
        if not scorer.exists():
            library, queries = underivatized(data)
            learned.fit(library, [each for each in queries if fold(each) != held_out], start=None).write(
                scorer
            )
        specs.append(f"sparse:model=[{classifier}],scorer=[learned:model=[{scorer}]]")
    return specs


def trials(library, queries, count):
    """By kind of trial: each spectrum, its compounds from major to minor, and those out of the library."""
    queries = Mixtures().mixable(queries, library)
    compound_of = {
        label: library.find(query) for query in queries for label in (query.inchikey, query.cas, query.name)
    }

    def mixed(sizes, ratios, seed):
        mixtures = Mixtures(count=count, sizes=sizes, ratios=ratios, seed=seed).mix(queries, library)
        return [(m, [compound_of[label] for label in m.get("Components").split(" | ")]) for m in mixtures]

    pure = list({library.find(query): (query, [library.find(query)]) for query in queries}.values())[:count]
    pairs = enumerate(mixed((2,), (1, 3), seed=13))
    whole = [(*each, []) for each in mixed((2, 3, 4), (1.5, 3), seed=11)]
    return {
        "mixed": whole,
        "told": whole,
        "10:1": [(*each, []) for each in mixed((2,), (10,), seed=12)],
        "pure": [(*each, []) for each in pure],
        "alone": [(spectrum, present, present) for spectrum, present in pure],
        "beside": [(mixture, present, [present[number // 2 % 2]]) for number, (mixture, present) in pairs],
    }


def unmixed(spec, library, cases):
    unmixer = eimix.registry().create("unmixer", spec)
    prepared = unmixer.prepare(library)

    def unmix(spectrum, present, absent, told):
        candidates = eimix.Candidates(np.flatnonzero(~np.isin(library.compound_of, absent)))
        return unmixer.unmix(prepared, spectrum.blinded(), candidates, len(present) if told else None)

    return {kind: [unmix(*case, told=kind == "told") for case in each] for kind, each in cases.items()}


def pooled(folds):
    return {kind: [each for one in folds for each in one[kind]] for kind in folds[0]}


def measure(label, specs, library, folds):
    """Rows for the table of accuracy, and one for that of errors. There is a spec for each fold's cases."""
    found = pooled([unmixed(spec, library, cases) for spec, cases in zip(specs, folds, strict=True)])
    cases = pooled(folds)
    rows = [{"unmixer": label} | accuracy(library, cases, found, 0)]
    errors = {"unmixer": label} | wrong_names(library, cases, found) | unknowns(library, cases, found)
    if any(part.probability is not None for each in found["mixed"] for part in each.components):
        rows[0]["calibration error"] = calibration_error(library, cases, found)
        strict = accuracy(library, cases, found, STRICT) | {"recall, told": None}
        rows.append({"unmixer": f"from {STRICT}"} | strict)
    return rows, errors


def accuracy(library, cases, found, least):
    def mean(kind, figure):
        values = [
            figure(
                {library.compound_of[c.record] for c in each.components if (c.probability or 0) >= least},
                true,
            )
            for each, (_, true, _) in zip(found[kind], cases[kind], strict=True)
        ]
        estimate = Bootstrap(range(len(values))).mean(values)
        return "{:.3f} ({:.2f}-{:.2f})".format(estimate.value, *estimate.interval)

    return {
        "recall, told": mean("told", lambda named, true: len(named & {*true}) / len(true)),
        "F1": mean("mixed", lambda named, true: 2 * len(named & {*true}) / (len(named) + len(true))),
        "minor at 10:1": mean("10:1", lambda named, true: true[-1] in named),
        "pure named": mean("pure", lambda named, true: true[0] in named),
        "wrong, absent alone": mean("alone", lambda named, true: len(named)),
        "wrong, absent beside": mean("beside", lambda named, true: len(named - {*true})),
    }


def wrong_names(library, cases, found):
    """What the wrong names beside an absent compound stand for: the one whose record theirs is more like."""
    counts = dict.fromkeys(("for the known", "isomer of the absent", "other for the absent", "further"), 0)
    for each, (_, present, (absent,)) in zip(found["beside"], cases["beside"], strict=True):
        (known,) = set(present) - {absent}
        partner, lacking = (library[library.replicates(compound)[0]] for compound in (known, absent))
        named = [part.record for part in sorted(each.components, key=lambda part: -part.share)]
        wrong = [library[record] for record in named if library.compound_of[record] != known]
        for_known = [record for record in wrong if likeness(record, partner) > likeness(record, lacking)]
        if for_known and len(wrong) == len(named):
            counts["for the known"] += 1
            wrong = [record for record in wrong if record is not for_known[0]]
        if wrong:
            is_isomer = lacking.formula and any(record.formula == lacking.formula for record in wrong)
            counts["isomer of the absent" if is_isomer else "other for the absent"] += 1
            counts["further"] += len(wrong) - 1
    return {f"wrong: {kind}": round(count / len(found["beside"]), 3) for kind, count in counts.items()}


def unknowns(library, cases, found):
    """How often an absent compound beside a known one is reported, and its spectrum then finds it."""
    pairs = zip(found["beside"], cases["beside"], strict=True)
    reported = [(each.unknowns[0].spectrum, absent[0]) for each, (*_, absent) in pairs if each.unknowns]
    if not reported:
        return {}
    hits = eimix.search([spectrum for spectrum, _ in reported], library, "weighted-cosine", top=1)
    right = sum(library.compound_of[hit.record] == reported[hit.query_index][1] for hit in hits)
    return {
        "unknown reported": round(len(reported) / len(found["beside"]), 2),
        "its spectrum finds it": round(right / len(reported), 2),
        "unknown in pure": round(np.mean([bool(each.unknowns) for each in found["pure"]]), 2),
    }


def calibration_error(library, cases, found):
    """Over all names given with the size not told, in five bins of probability."""
    probability, right = np.array(
        [
            (part.probability, library.compound_of[part.record] in present)
            for kind in cases.keys() - {"told"}
            for each, (_, present, _) in zip(found[kind], cases[kind], strict=True)
            for part in each.components
        ]
    ).T
    return round(
        np.abs(np.bincount((4.999 * probability).astype(int), probability - right)).sum() / len(right), 3
    )


def speed(data):
    library, queries = underivatized(data)
    if stored := data.find("ei-replicates/mixtures.msp"):
        mixtures = eimix.read(stored)[::3]
    else:
        recipe = Mixtures(count=100, sizes=(2, 3, 4))
        mixtures = list(recipe.mix(recipe.mixable(queries, library), library))
    ms = {}
    for spec in ("sparse", "stripping"):
        eimix.unmix(mixtures[0], library, spec)
        start = time.process_time()
        eimix.unmix(mixtures, library, spec)
        ms[spec] = 1000 * (time.process_time() - start) / len(mixtures)
    print(f"sparse: {ms['sparse']:.0f} ms a mixture (target: under 50), ", end="")
    print(f"{ms['sparse'] / ms['stripping']:.0f} times as long as stripping")
    eimix.search(queries[:8], library, "pbm")
    start = time.process_time()
    eimix.search(queries, library, "pbm", threads=1)
    rate = len(queries) * len(library) / (time.process_time() - start)
    print(f"pbm: {rate / 1e6:.1f} M pairs/s on one core (target: over 3)")


def compare(data, unmixers, sets, count):
    for name in (name for name in sets if is_at_hand(data, name)):
        library, queries = SETS[name](data)
        folds = [trials(library, [q for q in queries if fold(q) == each], count) for each in range(FOLDS)]
        measured = [measure(label, specs, library, folds) for label, specs in unmixers.items()]
        title = f"{name}: {FOLDS * count} mixtures of each kind and {len(pooled(folds)['pure'])} pure spectra"
        rows = [row for rows, _ in measured for row in rows]
        print_table(eimix.Table.of(rows), f"{title}, against {len(library):,} compounds")
        print_table(
            eimix.Table.of([errors for _, errors in measured]), "An absent compound beside a known one"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_data_argument(parser)
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--fit", type=Path, metavar="FILE")
    parser.add_argument("--unmixer", action="append", metavar="SPEC")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--mixtures", type=int, default=480, help="of each kind, in each fold")
    parser.add_argument("--models", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    if options.speed:
        speed(options.data)
    elif options.fit:
        fitted_classifier(examples_of(*how) for _, how in training_batches(options.data)).write(options.fit)
    else:
        with tempfile.TemporaryDirectory() as folder:
            unmixers = {spec: [spec] * FOLDS for spec in options.unmixer or BASELINES}
            if not options.unmixer:
                (models := options.models or Path(folder)).mkdir(parents=True, exist_ok=True)
                unmixers["sparse, held out"] = held_out_sparse(options.data, models)
            compare(options.data, unmixers, options.sets, options.mixtures)


if __name__ == "__main__":
    main()
