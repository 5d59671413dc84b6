"""The learned scorer's accuracy and calibration, always on compounds that it was not fitted on.

    python experiments/benchmarks/learned_accuracy.py [DATA_FOLDER] [--cross-validate [--models FOLDER]]

It tries the shipped model on the laboratories that it has never seen. With --cross-validate it instead
follows the shipped model's recipe three times, each without a third of the compounds. That takes minutes;
--models keeps those three models, and uses them again. Without the folder's more-spectra/, they are
fitted on MassBank alone.
"""

import argparse
import re
from functools import cache, partial
from pathlib import Path

import numpy as np
from _data import FOLDS, add_data_argument, fold_of

import eimix
from eimix._experiment.identification.calibration import calibration_error
from eimix.cli import print_table, tell
from eimix.experiments import Bootstrap, Roc
from eimix_plugins.learned import Model
from eimix_plugins.learned.recipe import STEPS, TrainingSet
from eimix_plugins.scorers.learned import Learned

FIXED_SCORERS = ("weighted-cosine", "nist-identity", "composite", "entropy-similarity", "cosine")
# Osaka University keys glucose and mannose as open chains, and RIKEN as rings, like allose and galactose.
OPEN_HEXOSE, RING_HEXOSE = "GZCGUPFRVQAUEE", "WQZGKKKJIJFFOK"
STEREO_PREFIXES = re.compile(r"\b(d|l|dl)-|\([-+/rs]+\)-")


def outcomes(model, library, queries, filters=None, chosen=lambda query: True):
    """For each chosen query, what a search gives with its compound in the library, and without it."""
    blinded = [query.blinded() for query in queries]
    screening = eimix.Screening(library, blinded, filters)
    scoring = eimix.Scoring(library, Learned(absent=0.5).with_model(model))
    for position, query in enumerate(queries):
        if not chosen(query):
            continue
        compound, everyone = library.find(query), screening.candidates(position)
        compounds = library.compound_of[everyone.records]
        own = compounds == compound
        whole, without = scoring.assess_block([blinded[position]] * 2, [everyone, everyone.where(~own)])
        present = whole.probabilities[np.unique(compounds, return_index=True)[1]].sum()
        yield {
            "compound": compound,
            "right": whole.order[own].max() > whole.order[~own].max(),
            "match": whole.scores[own].max(),
            "mismatch": without.scores.max(),
            "confidence": whole.probabilities.max() / present,
            "even": whole.probabilities.max(),
            "even_without": without.probabilities.max(),
        }


def best_fixed_scorer(library, queries, filters):
    def rank_one(scorer):
        hits = eimix.search([query.blinded() for query in queries], library, scorer, top=1, filters=filters)
        found = library.compound_of[[hit.record for hit in hits]]
        return np.mean(found == [library.find(query) for query in queries])

    return "{:.3f} {}".format(
        *max(((rank_one(each), each) for each in FIXED_SCORERS), key=lambda pair: pair[0])
    )


def coverage(confidence, right, precision=0.95):
    order = np.argsort(-confidence, kind="stable")

    def share(weights):
        answered, correct = (np.cumsum(each[:, order], axis=1) for each in (weights, weights * right))
        return np.where(correct >= precision * answered, answered, 0).max(axis=1) / answered[:, -1]

    return share


def summary(label, rows, library, queries, filters=None):
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    compounds, right = found["compound"].tolist(), found["right"]
    bootstrap = Bootstrap(compounds)
    # Every query counts twice: with its compound in the library, and without.
    both = np.concatenate([found["even"], found["even_without"]]), np.concatenate([right, right & False])
    figures = {
        "rank-1": bootstrap.mean(right),
        "AUC": Roc(found["match"], found["mismatch"]).estimates(bootstrap)["auc"],
        "answered at 95%": bootstrap.estimate(coverage(found["confidence"], right)),
        "ECE, absent=0": bootstrap.estimate(partial(calibration_error, found["confidence"], right)),
        "ECE, half absent": Bootstrap(compounds * 2).estimate(partial(calibration_error, *both)),
    }
    cells = {
        name: "{:.3f} ({:.3f}-{:.3f})".format(each.value, *each.interval) for name, each in figures.items()
    }
    best = best_fixed_scorer(library, queries, filters)
    return {"set": label, "queries": len(rows), "best fixed scorer": best, **cells}


@cache
def library_of(path):
    return eimix.Library.read(path, identity="skeleton")


def with_queries(library, spectra):
    return library, [each for each in spectra if library.find(each) is not None]


def split(path, kept):
    """The first records of each compound as the library, and the others as queries."""
    everything = library_of(path)
    groups = [everything.replicates(compound) for compound in range(len(everything.compound_keys))]
    library = everything.subset(record for group in groups for record in group[:kept])
    return library, [everything[record] for group in groups for record in group[kept:]]


def under_parents_keys(derivatives, library):
    """RECETOX names a derivative "Serine_3TMS", and gives it a key of its own."""

    def plain(name):
        return re.sub(r"[^a-z0-9]", "", STEREO_PREFIXES.sub("", name.partition("_")[0].lower()))

    keys = {plain(record.name): record.inchikey for record in library}
    return [
        each.replace(inchikey=keys[plain(each.name)])
        for each in derivatives
        if "TMS" in each.name and plain(each.name) in keys
    ]


@cache
def training_set(data):
    folder = data.folder if data.find("ei-replicates") else None
    return TrainingSet.read(data.archive(), folder, data.find("more-spectra"))


def training_sets(data):
    massbank, osaka = (library_of(data.library(name)) for name in ("ei-replicates", "ri-metabolites"))
    replicates, riken = (eimix.read(data.queries(name)) for name in ("ei-replicates", "ri-metabolites"))
    bare = [record.replace(formula=None, molecular_weight=None) for record in massbank]
    yield "ei-replicates", massbank, replicates
    yield "without formulas", eimix.Library(bare, identity="skeleton"), replicates
    yield "ri-metabolites", osaka, riken
    joined = [each.replace(inchikey=each.inchikey.replace(OPEN_HEXOSE, RING_HEXOSE)) for each in osaka]
    yield "with the hexoses under one key", eimix.Library(joined, identity="skeleton"), riken
    yield "with ri-penalty:drift=auto", osaka, riken, "ri-penalty:drift=auto"
    if not (more := data.optional("more-spectra")):
        return
    yield "fiehnlib", *with_queries(osaka, eimix.read(more / "fiehnlib.msp"))
    # Each laboratory's derivatives in turn are the library for those of the other three.
    laboratories = training_set(data).laboratories
    for name, records in sorted(laboratories.items()):
        others = [each for other in sorted(laboratories.keys() - {name}) for each in laboratories[other]]
        yield f"TMS, library of {name}", *with_queries(eimix.Library(records), others)
    yield "dolphin", *split(more / "dolphin.msp", 1)
    yield "nilu", *with_queries(massbank, eimix.read(more / "nilu.msp"))


def unseen_sets(data):
    for name in ("nist-28x10", "lavender"):
        for kept in (1, 3):
            yield f"{name}, first {kept} as library", *split(data.file(f"replicates/{name}.msp"), kept)
    massbank, osaka = (library_of(data.library(name)) for name in ("ei-replicates", "ri-metabolites"))
    recetox = eimix.read(data.file("more-spectra/recetox-metabolites.msp"))
    yield "recetox, underivatized", *with_queries(massbank, recetox)
    yield "recetox, TMS", osaka, under_parents_keys(recetox, osaka)


def fold_models(data, steps, folder):
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    for fold in range(FOLDS):
        path = folder and folder / f"fold-{fold}.json"
        if path and path.exists():
            yield Model.read(path)
            continue
        model = training_set(data).fit(lambda compound, fold=fold: fold_of(compound) == fold, steps)
        if path:
            model.write(path)
        tell(f"Fold {fold + 1} of {FOLDS} is fitted.")
        yield model


def cross_validated(data, steps, folder):
    models = list(fold_models(data, steps, folder))
    for label, *case in training_sets(data):
        rows = []
        for fold, model in enumerate(models):
            rows += outcomes(
                model, *case, chosen=lambda query, fold=fold: fold_of(query.skeleton or query.name) == fold
            )
        yield summary(label, rows, *case)


def transferred(data):
    for label, *case in unseen_sets(data):
        yield summary(label, list(outcomes(Model.read(), *case)), *case)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--cross-validate", action="store_true")
    parser.add_argument("--models", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    results = (
        cross_validated(arguments.data, arguments.steps, arguments.models)
        if arguments.cross_validate
        else transferred(arguments.data)
    )
    print_table(eimix.Table.of(list(results)))
