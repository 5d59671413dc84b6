"""The molecular weight that an EI spectrum suggests."""

import numpy as np
import pytest

import eimix
from eimix import Spectrum
from eimix._cli.main import main
from eimix_plugins.analysis import analyze
from eimix_plugins.molecular_ion._estimate import (
    nearest_records,
    shipped_model,
    weight_columns,
    weight_probabilities,
)
from eimix_plugins.molecular_ion._recipe import fit

# Rough textbook spectra. Neopentane shows no molecular ion, and chlorobenzene's is not its heaviest peak.
NEOPENTANE = Spectrum([27, 29, 39, 41, 42, 43, 55, 56, 57, 58], [15, 38, 13, 42, 2, 2, 3, 4, 100, 4.4])
CHLOROBENZENE = Spectrum(
    [38, 50, 51, 56, 74, 75, 76, 77, 78, 112, 113, 114, 115],
    [5, 14, 16, 4, 5, 5, 4, 48, 3, 100, 6.7, 32, 2.1],
)
NO_WEIGHTS = [Spectrum([41, 93], [1, 2], name="a record without a formula")]


def estimates(queries, library, model):
    neighbours = nearest_records(queries, library, without_own_compound=True)
    found = weight_probabilities([query.blinded() for query in queries], neighbours, model)
    return np.array([(weights[chances.argmax()], chances.max()) for weights, chances in found]).T


@pytest.mark.filterwarnings("ignore:1 of 4 queries have no peaks")
def test_a_search_gives_each_query_its_weight():
    queries = [NEOPENTANE, CHLOROBENZENE, Spectrum([], []), Spectrum([9000], [1])]
    table = eimix.search(queries, NO_WEIGHTS, "cosine").to_table()
    assert table.column("estimated_weight")[1:] == [112, None, None]
    without_molecular_ion, with_one, *_ = table.column("weight_probability")
    assert without_molecular_ion < 0.5 < 0.9 < with_one


def test_an_estimate_does_not_depend_on_the_other_queries():
    library = eimix.Library.read("simulated:compounds=40")
    queries = [NEOPENTANE, Spectrum([1400], [1]), *library[:35], CHLOROBENZENE]
    assert weight_columns(queries, library) == [weight_columns([query], library)[0] for query in queries]


def test_the_estimates_can_be_left_out(tmp_path):
    hits = eimix.search(CHLOROBENZENE, NO_WEIGHTS, "cosine")
    left_out = {*hits.to_table().columns} - {*hits.to_dataframe(estimates=False).columns}
    assert left_out == {"estimated_weight", "weight_probability"}

    eimix.write([CHLOROBENZENE.replace(name="chlorobenzene")], file := tmp_path / "spectra.msp")
    search = ["search", str(file), "--library", str(file), "--scorer", "cosine", "--no-estimates"]
    for out in (tmp_path / "hits.csv", tmp_path / "hits.html"):
        assert main([*search, "--out", str(out)]) == 0
        assert "weight_probability" not in out.read_text(encoding="utf-8")


def test_an_analysis_gives_each_constituent_its_weight():
    found = analyze(
        "simulated-run:compounds=3",
        "simulated:compounds=20",
        scorer="cosine",
        second_opinion="none",
        unmixer="none",
    )
    assert all(
        row["estimated_weight"] >= row["base_peak"] and 0 < row["weight_probability"] <= 1
        for row in found.to_table()
    )


def test_a_plugin_can_add_columns_of_its_own(tmp_path):
    (file := tmp_path / "columns.py").write_text(
        "import eimix\n@eimix.hookimpl\ndef eimix_query_columns():\n"
        "    return [lambda queries, library: [{'peaks': len(each.mz)} for each in queries]]\n"
    )
    eimix.load_plugin_file(file)
    assert eimix.search([NEOPENTANE, CHLOROBENZENE], NO_WEIGHTS, "cosine").to_table().column("peaks") == [
        10,
        13,
    ]


def test_the_recipe_learns_a_molecular_ion():
    rng = np.random.default_rng(0)

    def made_up(number):
        carbons = int(rng.integers(6, 30))
        masses = [*rng.choice(np.arange(40, 12 * carbons), 12, replace=False), 14 * carbons - 15]
        return Spectrum(
            masses, rng.uniform(20, 100, 13), name=str(number), formula=f"C{carbons}H{2 * carbons}"
        )

    known, unseen = [made_up(n) for n in range(250)], [made_up(n) for n in range(250, 280)]
    weights, _ = estimates(unseen, eimix.Library(known), fit(known))
    assert np.mean(weights == [each.nominal_weight for each in unseen]) > 0.9


def test_measured_compounds_that_the_library_and_the_model_lack(ei_queries, ei_library):
    weights, chances = estimates(ei_queries, ei_library, shipped_model())
    right = weights == [query.nominal_weight for query in ei_queries]
    assert right.mean() >= 0.80
    assert chances.mean() == pytest.approx(right.mean(), abs=0.05)
