"""How far the names of `eimix analyze` can be trusted, in simulated runs of measured spectra.

    python experiments/benchmarks/run_naming.py [DATA_FOLDER] [--model FILE...] [--draws N] [--quick]

Each run holds compounds that the scorer's model has not seen, and a share of them is absent from the library.
The absent ones are of three kinds. "Taken out" are compounds like the known ones, whose isomers often stay in
the library. "Rare" are compounds of which MassBank has only one spectrum, which is taken out too. "NILU's"
are pollutants that the library never had.

The peaks are apart, and their heights span a factor of 30. `--quick` names the measured spectra as they are,
without recording and deconvolving a run, as the row with indices always does. A name is right if it has the
compound's skeleton. The calibration error is the mean gap between the probability and the share of right
names, over ten equal bins of probability.

The shipped model has seen most of these compounds. To make models that have not, run
`learned_accuracy.py --cross-validate --models FOLDER`, and give its files to `--model`.
"""

import argparse
import warnings
from functools import partial
from itertools import compress, product
from pathlib import Path

import numpy as np
from _data import add_data_argument

import eimix
from eimix._experiment.identification.calibration import calibration_error
from eimix.cli import print_table
from eimix_plugins.analysis import analyze
from eimix_plugins.analysis._defaults import DEFAULT_FILTER
from eimix_plugins.analysis._naming import Namer
from eimix_plugins.runs import Elution, Instrument
from eimix_plugins.scorers.learned import Learned

# Each set of queries, and the set whose library it is searched in.
SETS = {"ei-replicates": "ei-replicates", "ri-metabolites": "ri-metabolites", "fiehnlib": "ri-metabolites"}
RARE_BELOW = 5  # Of the ten inventories and handbooks that may list a compound.
MOST_PEAKS, FEWEST_PEAKS, MINUTES_APART, HEIGHTS = 240, 30, 0.2, (3e5, 1e7)


def unseen_queries(path, library, scorer):
    """One spectrum of each of the library's compounds that the scorer was not fitted on."""
    by_compound = {library.find(each): each for each in eimix.read(path) if not scorer.trained_on(each)}
    return [each for compound, each in by_compound.items() if compound is not None]


def runs_of(queries, strangers, library, absent_share, seed):
    """Runs that hold each query once: the spectra, and the library without the absent ones.

    The absent compounds are drawn from `strangers`, or without them from the queries.
    """
    random = np.random.default_rng(seed)
    order = random.permutation(len(queries))
    most = round(MOST_PEAKS * (1 - absent_share)) if strangers else MOST_PEAKS
    for part in np.array_split(order, -(-len(order) // most)):
        spectra = [queries[position] for position in np.sort(part)]
        if strangers:
            count = round(len(part) * absent_share / (1 - absent_share))
            absent = [strangers[position] for position in random.permutation(len(strangers))[:count]]
            spectra = [
                (spectra + absent)[position] for position in random.permutation(len(part) + len(absent))
            ]
        else:
            absent = [queries[position] for position in part[: round(absent_share * len(part))]]
        compounds = [compound for each in absent if (compound := library.find(each)) is not None]
        yield spectra, library.subset(np.flatnonzero(~np.isin(library.compound_of, compounds)))


def other_absent_compounds(data, library):
    """For the library of ei-replicates, by kind."""
    replicated = {library.find(each) for each in eimix.read(data.queries("ei-replicates"))}
    kinds = {"rare": [each for each in library if library.find(each) not in replicated]}
    if nilu := data.optional("more-spectra/nilu.msp"):
        kinds["NILU's"] = [each for each in eimix.read(nilu) if library.find(each) is None]
    return kinds


def name_quickly(spectra, library, scorer, unmixer, indices=False):
    blind = [each.blinded() if indices else eimix.Spectrum(each.mz, each.intensity) for each in spectra]
    namer = Namer(library, scorer, filters=[DEFAULT_FILTER] if indices else [], unmixer=unmixer)
    named = namer.name(blind)
    return [(spectra[each.sources[0]], each) for each in named.constituents], named.absent_share


def name_in_a_run(spectra, library, scorer, unmixer):
    heights = np.exp(np.random.default_rng(0).uniform(*np.log(HEIGHTS), len(spectra)))
    times = MINUTES_APART * np.arange(1, len(spectra) + 1)
    run = Instrument().record(
        list(map(Elution, spectra, times, heights)), 0, times[-1] + MINUTES_APART, 0, "run"
    )
    (sample,) = analyze(run, library, scorer=scorer, unmixer=unmixer).samples
    truths = [spectra[np.abs(times - each.rt_min).argmin()] for each in sample.constituents]
    return list(zip(truths, sample.constituents, strict=True)), sample.absent_share


def is_rare(spectrum):
    return eimix.compound_facts(spectrum).listings < RARE_BELOW


def figures(pairs, known):
    """`pairs` are each constituent with its true spectrum, and `known` the spectra that the library has."""
    named = [(truth, each) for truth, each in pairs if each.match]
    right = np.array([each.match.hit.reference.skeleton == truth.skeleton for truth, each in named])
    sure = np.array([each.status == "identified" for _, each in named])
    probabilities = np.array([each.probability for _, each in named])
    isomer = np.array([each.match.hit.reference.formula == truth.formula for truth, each in named])
    groups = [
        truth.skeleton in [member.hit.reference.skeleton for member in each.isomers.members]
        for truth, each in pairs
        if each.isomers
    ]
    rare = sum(is_rare(truth) for truth, _ in compress(named, right & sure))
    return {
        "known": len(known),
        "identified": round((right & sure).sum() / max(len(known), 1), 3),
        "rare ones identified": f"{rare} of {sum(map(is_rare, known))}",
        "right": round(right[sure].mean(), 3),
        "or an isomer": round((right | isomer)[sure].mean(), 3),
        "calibration": round(float(calibration_error(probabilities, right, np.ones(len(right)))), 3),
        "tentative right": f"{right[~sure].sum()} of {(~sure).sum()}",
        "wrong": int((~right).sum()),
        "expected": round((1 - probabilities).sum(), 1),
        "groups right": f"{sum(groups)} of {len(groups)}",
    }


def measure(folds, strangers, library, naming, absent_share, draws):
    """`folds` pairs each scorer with the queries that it has not seen."""
    pairs, estimates, known = [], [], []
    for (scorer, queries), seed in product(folds, range(draws)):
        for spectra, reduced in runs_of(queries, strangers, library, absent_share, seed):
            found, estimate = naming(spectra, reduced, scorer)
            pairs += found
            estimates.append(estimate)
            known += [each for each in spectra if reduced.find(each) is not None]
    return figures(pairs, known) | {"absent": round(np.mean(estimates), 2)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_argument(parser)
    parser.add_argument(
        "--model", type=Path, nargs="+", default=[None], help="fitted models, whose runs are pooled"
    )
    parser.add_argument("--absent", type=float, default=0.5, help="the share that the library lacks")
    parser.add_argument("--draws", type=int, default=1, help="how often the absent compounds are drawn")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--quick", action="store_true", help="skip the deconvolution")
    parser.add_argument("--unmixer", default=eimix.DEFAULT_UNMIXER, help="none saves much of the time")
    arguments = parser.parse_args()
    scorers = [Learned(model=model) for model in arguments.model]
    warnings.simplefilter("ignore", eimix.EimixWarning)
    data, rows = arguments.data, []
    for name in arguments.sets:
        source = data.optional("more-spectra/fiehnlib.msp") if name == "fiehnlib" else data.queries(name)
        if source is None:
            continue
        library = eimix.Library.read(data.library(SETS[name]), identity="skeleton")
        folds = [(each, unseen_queries(source, library, each)) for each in scorers]
        if (unseen := min(len(queries) for _, queries in folds)) < FEWEST_PEAKS:
            print(f"{name}: the model has seen all but {unseen} of its compounds; see --model.")
            continue
        naming = name_quickly if arguments.quick else name_in_a_run
        cases = [(name, "taken out", (), naming)]
        if name == "ei-replicates":
            cases += [(name, *each, naming) for each in other_absent_compounds(data, library).items()]
        if name == "ri-metabolites":
            cases.append((f"{name}, with indices", "taken out", (), partial(name_quickly, indices=True)))
        for label, kind, strangers, naming in cases:
            naming = partial(naming, unmixer=arguments.unmixer)
            found = measure(folds, strangers, library, naming, arguments.absent, arguments.draws)
            rows.append({"spectra": label, "absent ones": kind, **found})
    print_table(eimix.Table.of(rows), "Simulated runs of measured spectra")


if __name__ == "__main__":
    main()
