"""Fit the model that predicts retention indices, and measure its errors on compounds that it has not seen.

    python scripts/index_model.py DATA_FOLDER

It learns from the boiling points in eimix's table of known compounds, and from measured indices: those of
massbank-library, of NILU's and RECETOX's libraries, and of the tables of Lucero et al. and Costa et al.
The essential oil's table of indices is only tested on.
"""

import sys
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
from rdkit.Chem.rdMolDescriptors import CalcExactMolWt
from scipy import sparse
from scipy.optimize import minimize
from sklearn.linear_model import Ridge

import eimix
from eimix._data import known_compounds
from eimix_plugins._elution.prediction import KIND, SHIPPED, IndexModel
from eimix_plugins._elution.structures import eluting_molecule, environments, group_counts
from eimix_plugins._models.files import ModelFile
from eimix_plugins.indices import read_index_table

FOLDS, FEWEST_COMPOUNDS, LONGEST_ALKANE = 5, 3, 36
RIDGE = 2.0  # The errors of one compound are taken to be about 1.4 times the spread of the increments.
MEASURED_WEIGHT = 3  # An index is about that much nearer to what is wanted than a boiling point is.
DISTILLED_BELOW = 1700  # Above this index, about 300 °C, most boiling points are extrapolated.
OUTLIER = 60  # Index units, beyond which an example counts for less.


class Example(NamedTuple):
    facts: eimix.CompoundFacts
    molecule: object
    index: float
    is_boiling_point: bool


def measured(spectra):
    for each in spectra:
        facts = eimix.compound_facts(each)
        uncertain = facts.derivative.startswith("n ") and "N" in facts.formula
        if each.ri and not (uncertain or facts.conflict) and (molecule := eluting_molecule(facts)):
            yield Example(facts, molecule, each.ri, False)


def boiling(scale):
    for row in range(len(known_compounds._lines())):
        known = known_compounds._compound(row)
        if known.boiling_point_k and scale[1] < known.boiling_point_k < scale[-1]:
            facts = eimix.CompoundFacts(known.name, inchikey=known.inchikey, smiles=known.smiles)
            index = np.interp(known.boiling_point_k, scale, 100 * np.arange(1, len(scale) + 1))
            if molecule := eluting_molecule(facts):
                yield Example(facts, molecule, index, True)


def alkane_scale():
    """A smooth curve through the n-alkanes' boiling points, of which the table lacks some."""
    alkanes = {
        len(known.smiles): known.boiling_point_k
        for known in map(known_compounds._compound, range(len(known_compounds._lines())))
        if set(known.smiles) == {"C"} and known.boiling_point_k and len(known.smiles) <= LONGEST_ALKANE
    }
    carbons = np.arange(1, LONGEST_ALKANE + 1)
    smooth = np.polyval(np.polyfit(np.log(list(alkanes)), list(alkanes.values()), 5), np.log(carbons))
    return [
        round(alkanes.get(n, each) if n <= 20 else each, 1) for n, each in zip(carbons, smooth, strict=True)
    ]


def robust_ridge(matrix, target, weights, strength, outlier):
    ridge, kept = Ridge(strength, solver="sparse_cg", tol=1e-6), weights
    for _ in range(4):
        ridge.fit(matrix, target, kept)
        kept = weights / (1 + ((target - ridge.predict(matrix)) / outlier) ** 2)
    return ridge


def fit(examples, counts, scale):
    """`counts` has each example's environments, weight in daltons and groups."""
    model = IndexModel(0, 0, {}, scale, [], [], [])
    groups, target = np.array([each[2] for each in counts]), np.array([each.index for each in examples])
    both = [n for n, each in enumerate(examples) if each.facts.boiling_point_k and not each.facts.derivative]
    both = [n for n in both if target[n] < DISTILLED_BELOW]
    excess = [model.of_boiling_point(examples[n].facts.boiling_point_k) for n in both] - target[both]
    polar = robust_ridge(groups[both], excess, np.ones(len(both)), 1, OUTLIER / 2)
    is_boiling_point = np.array([each.is_boiling_point for each in examples])
    target -= is_boiling_point * polar.predict(groups)

    seen = Counter(key for each, _, _ in counts for key in each)
    columns = {key: n for n, key in enumerate(key for key in seen if seen[key] >= FEWEST_COMPOUNDS)}
    cells = [
        (r, columns[k], n) for r, (each, _, _) in enumerate(counts) for k, n in each.items() if k in columns
    ]
    rows, places, values = zip(*cells, strict=True)
    matrix = sparse.csr_array((values, (rows, places)), (len(counts), len(columns)))
    matrix = sparse.hstack([matrix, np.array([[each[1] / 10] for each in counts])]).tocsr()
    ridge = robust_ridge(matrix, target, np.where(is_boiling_point, 1.0, MEASURED_WEIGHT), RIDGE, OUTLIER)
    return replace(
        model,
        constant=round(ridge.intercept_, 1),
        per_dalton=round(ridge.coef_[-1] / 10, 4),
        increments=dict(zip(columns, ridge.coef_[:-1].round(1).tolist(), strict=True)),
        boiling_excess=np.round([polar.intercept_, *polar.coef_], 1).tolist(),
    )


def error_scale(errors, *terms):
    """The coefficients of the scale that makes the errors likeliest under Student's t."""
    terms = np.column_stack([np.ones(len(errors)), *terms])

    def cost(logs):
        scale = terms @ np.exp(logs)
        return (np.log(scale) + 2.5 * np.log1p((errors / scale) ** 2 / 4)).sum()

    return np.exp(minimize(cost, np.log(10 / terms.mean(axis=0)), method="Nelder-Mead").x).round(4).tolist()


def report(title, errors):
    median, most = np.quantile(np.abs(errors), [0.5, 0.9])
    print(f"{title}: {len(errors)} indices, median error {median:.0f}, 90% within {most:.0f}")


def main(data):
    sources = [
        "massbank-library",
        data / "more-spectra/nilu.msp",
        data / "more-spectra/recetox-metabolites.msp",
    ]
    spectra = [each for source in sources for each in eimix.read(source)]
    spectra += [each for table in ("lucero-ri", "costa-ri") for each in read_index_table(table)]
    scale = alkane_scale()
    examples = [*measured(spectra), *boiling(scale)]
    counts = [(environments(m), CalcExactMolWt(m), group_counts(m)) for _, m, _, _ in examples]
    folds = np.array([crc32(each.facts.inchikey[:14].encode()) % FOLDS for each in examples])
    by_structure, by_boiling_point = [], []
    for fold in range(FOLDS):
        kept = np.flatnonzero(folds != fold)
        model = fit([examples[n] for n in kept], [counts[n] for n in kept], scale)
        for n in np.flatnonzero(folds == fold):
            facts, molecule, index, is_boiling_point = examples[n]
            excess = np.dot(model.boiling_excess, [1, *counts[n][2]])
            predicted, new = model.of_structure(molecule)
            by_structure.append(
                (index - predicted - excess * is_boiling_point, predicted, new, is_boiling_point)
            )
            if facts.boiling_point_k and not facts.derivative:
                by_boiling_point.append(
                    (index - model.of_boiling_point(facts.boiling_point_k) + excess, index)
                )
    errors, indices, new, is_boiling_point = np.array(by_structure).T
    report("From the structure", errors[is_boiling_point == 0])
    report("From the boiling point", np.array(by_boiling_point)[:, 0])
    model = replace(
        fit(examples, counts, scale),
        structure_error=error_scale(errors, indices.clip(0), new),
        boiling_error=error_scale(
            np.array(by_boiling_point)[:, 0], (np.array(by_boiling_point)[:, 1] / 1000) ** 3
        ),
    )
    tested = [
        (each.index, *model.predict(each.facts)[:2])
        for each in measured(read_index_table(data / "oils/indices.csv"))
    ]
    index, predicted, error = np.array(tested).T
    report("The oil's table", index - predicted)
    print(f"Of those, {np.mean(abs(index - predicted) < 2 * error):.0%} lie within twice the stated error.")
    values = asdict(model) | {
        "environments": list(model.increments),
        "increments": list(model.increments.values()),
    }
    about = "Fitted by scripts/index_model.py on boiling points and on measured retention indices."
    ModelFile(KIND, values=values, about=about).write(SHIPPED)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
