"""How often the estimated molecular weight is right, and whether it tells that the library lacks a compound.

python experiments/benchmarks/molecular_weight.py [LIBRARY QUERIES]      by default, massbank-ei
"""

import sys
import time

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, cross_val_predict

import eimix
from eimix.cli import print_table
from eimix_plugins.molecular_ion._estimate import nearest_records, shipped_model, weight_probabilities

SURE = 0.9


def main(library="massbank-ei", queries="massbank-ei"):
    library, queries = eimix.Library.read(library, identity="skeleton"), eimix.read(queries)
    truth = np.array([query.nominal_weight for query in queries])
    rows, estimates = [], {}
    for label, absent in (("compound in the library", False), ("compound left out", True)):
        start = time.process_time()
        neighbours = nearest_records(queries, library, without_own_compound=absent)
        blinded = [query.blinded() for query in queries]
        found = estimates[absent] = list(weight_probabilities(blinded, neighbours, shipped_model()))
        weight, chance = np.array([(weights[p.argmax()], p.max()) for weights, p in found]).T
        right, sure = weight == truth, chance >= SURE
        rows.append({
            "estimate": label, "right": right.mean(), "mean probability": chance.mean(),
            "sure": sure.mean(), "right if sure": right[sure].mean(),
            "ms a spectrum": 1000 * (time.process_time() - start) / len(queries),
        })  # fmt: skip
    print_table(eimix.Table.of(rows), f"{len(queries):,} queries")
    print_table(
        as_evidence_of_absence(queries, library, estimates),
        "\nTelling a right top hit from an absent compound's",
    )


def as_evidence_of_absence(queries, library, estimates):
    """The top hit's probability by `learned`, alone and with the probability of that hit's weight."""
    scoring, cases = eimix.Scoring(library, "learned:absent=0.5"), []
    for number, query in enumerate(queries):
        own = library.find(query)
        for absent in (False, True):
            records = library.records[library.compound_of != own] if absent else library.records
            chances = scoring.assess(query.blinded(), eimix.Candidates(records)).probabilities
            top, chance = records[chances.argmax()], chances.max().clip(1e-6, 1 - 1e-6)
            weights, by_weight = estimates[absent][number]
            agreement = by_weight[weights == library.nominal_weight[top]].sum()
            cases.append(
                (
                    own,
                    library.compound_of[top] == own,
                    np.log(chance / (1 - chance)),
                    np.log(agreement + 1e-3),
                )
            )
    compound, right, *evidence = np.array(cases).T
    both = cross_val_predict(
        LogisticRegression(),
        np.transpose(evidence),
        right,
        groups=compound,
        cv=GroupKFold(),
        method="decision_function",
    )
    scores = {"learned": evidence[0], "the weight alone": evidence[1], "both": both}
    return eimix.Table.of(
        {"evidence": label, "AUC": roc_auc_score(right, each)} for label, each in scores.items()
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
