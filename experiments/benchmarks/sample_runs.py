"""The names that `eimix analyze` gives to the main peaks of five real runs.

    python experiments/benchmarks/sample_runs.py DATA_FOLDER [--library LIBRARY] [--scorer SPEC]

This is a report, and no threshold is set to pass it. Except for the ladder's, the names that it compares with
are model-labelled from library matches, and not certified.
"""

import argparse
import re
import warnings

from _data import add_data_argument

import eimix
from eimix.cli import print_table
from eimix_plugins.analysis import analyze
from eimix_plugins.analysis._defaults import DEFAULT_SCORER
from eimix_plugins.deconvolution import find_ladder

MINUTES_OFF = 0.03
# Each peak's time, and a pattern of its compound's names.
PEAKS = {
    "solvents.CDF": [
        (3.08, "^benzene$"),
        (3.08, "^cyclohexane$"),
        (3.37, "^cyclohexene$"),
        (7.18, "^(n-)?octane$"),
        (10.85, "^cyclohexanol$"),
        (11.14, "^cyclohexanone$"),
        (14.88, "^phenol$"),
    ],
    "petrol.cdf": [
        (1.96, "dichloromethane|methylene chloride"),
        (2.068, "tert-butyl (methyl )?ether"),
        (4.18, "^toluene$"),
        (6.43, "^ethyl ?benzene$"),
        (6.65, "xylene"),
        (7.32, "xylene"),
    ],
    "hp-demo.CDF": [
        (5.28, "^(n-)?dodecane$"),
        (6.43, "^[bd]iphenyl$"),
        (7.74, "chloro[bd]iphenyl"),
        (9.77, "methyl (palmitate|hexadecanoate)|(palmitic|hexadecanoic) acid.* methyl"),
    ],
    "short-acids.CDF": [
        (4.25, "^acetic acid$"),
        (5.05, "^prop(io|a)no?ic acid$"),
        (5.31, "^isobutyric acid$"),
        (5.93, "^but(yric|anoic) acid$"),
        (6.34, "^isovaleric acid$"),
        (6.97, "^(valeric|pentanoic) acid$"),
        (7.51, "^4-methyl(valeric|pentanoic) acid$"),
        (7.84, "^(hexanoic|caproic) acid$"),
    ],
}


def outcome(constituents, time, pattern):
    """The constituent at that time which has the name, or else the largest."""
    near = [each for each in constituents if abs(each.rt_min - time) < MINUTES_OFF]
    right = [each for each in near if re.search(pattern, each.name.lower())]
    found = max(right or near, key=lambda each: each.area, default=None)
    if found is None:
        return {"agrees": False, "name": "no peak"}
    return {
        "agrees": bool(right),
        "name": found.name,
        "status": found.status,
        "probability": found.probability,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_argument(parser)
    parser.add_argument("--library", help="by default that of ei-replicates")
    parser.add_argument("--scorer", default=DEFAULT_SCORER)
    arguments = parser.parse_args()
    library = eimix.Library.read(arguments.library or arguments.data.library("ei-replicates"))
    warnings.simplefilter("ignore", eimix.EimixWarning)
    for run, peaks in PEAKS.items():
        (sample,) = analyze(arguments.data.file(f"runs/{run}"), library, scorer=arguments.scorer).samples
        rows = [{"rt_min": time, **outcome(sample.constituents, time, pattern)} for time, pattern in peaks]
        print_table(eimix.Table.of(rows), f"{run}. {sample.outlook}")
    alkanes = arguments.data.file("runs/alkanes-c10-c34.mzML")
    ladder = find_ladder(alkanes)
    found = analyze(alkanes, library, ladder=ladder, scorer=arguments.scorer).constituents
    rows = [
        {"carbons": int(carbons), "name": each.name, "status": each.status, "probability": each.probability}
        for carbons, time in zip(ladder.carbons, ladder.times, strict=True)
        for each in found
        if abs(each.rt_min - time) < 1e-3
    ]
    print_table(eimix.Table.of(rows), f"{alkanes.name}, as its own ladder")


if __name__ == "__main__":
    main()
