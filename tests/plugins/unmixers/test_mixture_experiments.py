import json
from dataclasses import dataclass

import pytest

import eimix
from eimix import Component, Spectrum, Unmixing

LIBRARY = [Spectrum([50 + n, 51 + n], [5, 9], name=name) for n, name in enumerate("abcdef")]


def known(name, components, shares):
    return Spectrum([50, 52], [1, 1], name=name, metadata={"Components": components, "Shares": shares})


MIXTURES = [known("one", "a b", "0.9 0.1"), known("two", "a | c | f", "2 1 1")]


@dataclass(frozen=True)
class FirstRecords(eimix.Unmixer):
    """Names the first candidates, one unless told; the scores fall in that order."""

    name = "first-records"
    fitted: str = ""

    def unmix(self, prepared, mixture, candidates, components):
        assert not mixture.metadata, "the truth must be hidden"
        records = candidates.records[: components or 1]
        return Unmixing(tuple(Component(int(each), 0.2, -float(each)) for each in records), 0.4)

    @property
    def is_fitted(self):
        return bool(self.fitted)

    def trained_on(self, spectrum):
        return self.fitted in (spectrum.name, spectrum.inchikey)


def run(**changes):
    config = {"kind": "mixtures", "library": LIBRARY, "queries": MIXTURES, "unmixers": [FirstRecords()]}
    return eimix.run(config | changes, workers=1)


def test_the_figures_equal_those_worked_out_by_hand():
    result = run()
    (row,) = result.metrics
    assert row["recall_told"] == pytest.approx((2 / 2 + 2 / 3) / 2)
    assert row["recall"] == pytest.approx((1 / 2 + 1 / 3) / 2)
    assert row["precision"] == 1
    assert row["f1"] == pytest.approx((2 / 3 + 2 / 4) / 2)
    assert row["share_error"] == pytest.approx((0.7 + 0.1 + 0.3 + 0.05) / 4)
    assert (row["size_right"], row["unexplained"], row["fitted_on"]) == (0, pytest.approx(0.4), None)
    by_size, by_share = result.to_dataframe("by-size"), result.to_dataframe("by-minor-share")
    assert by_size["recall_told"].tolist() == pytest.approx([1, 2 / 3])
    assert by_share["minor_share"].tolist() == ["5–10%", "20–35%"]


def test_an_absent_compound_is_scored_by_the_name_that_takes_its_place():
    # Present: a scores 0 and d is missed. Absent: b (-1) stands for a, and a (0) for d.
    (row,) = run(queries=[known("one", "a", "1"), known("two", "d", "1")]).metrics
    assert row["auc"] == pytest.approx((1 + 0.5 + 0 + 0) / 4)
    assert (row["wrong_names"], row["wrong_names_if_absent"]) == (0.5, 1)


@pytest.mark.parametrize(("count", "verdict"), [(3, "too few mixtures"), (40, "clearly lower")])
def test_a_lead_is_called_clear_only_if_the_corrected_test_finds_it(count, verdict, tmp_path):
    class LastRecord(FirstRecords):
        name = "last-record"

        def unmix(self, prepared, mixture, candidates, components):
            return Unmixing((Component(int(candidates.records[-1]), 0.2, 0.0),), 0.4)

    records = [Spectrum([50 + n, 51 + n], [5, 9], name=f"c{n}") for n in range(50)]
    mixtures = [known(f"m{n}", f"c0 c{n + 1}", "0.9 0.1") for n in range(count)]
    config = {"kind": "mixtures", "library": records, "queries": mixtures}
    eimix.run(config | {"unmixers": [FirstRecords(), LastRecord()]}, tmp_path, workers=1)
    assert verdict in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_fitted_method_is_marked_or_refused():
    with pytest.warns(eimix.EimixWarning, match="fitted on the compounds of 2 of the 5 components"):
        (row,) = run(unmixers=[FirstRecords("a")]).metrics
    assert (row["fitted_on"], row["recall_told_unseen"]) == pytest.approx((2 / 5, 2 / 3))
    with pytest.raises(eimix.InputError, match="fitted on the compounds of 2 of the 5 components"):
        run(unmixers=[FirstRecords("a")], trained="refuse")


def keyed(spectra):
    return [each.replace(inchikey=f"{each.name.upper() * 14}-UHFFFAOYSA-N") for each in spectra]


REPLICATES = [each.replace(intensity=[6, 9]) for each in LIBRARY]
FITTED_ON_A = FirstRecords(keyed(LIBRARY)[0].inchikey)
PAIRS = {"count": 12, "sizes": [2]}


@pytest.mark.parametrize(
    "data",
    [
        {"library": keyed(LIBRARY)},
        {"library": keyed(LIBRARY), "queries": REPLICATES, "mixing": PAIRS},
        {"queries": keyed(REPLICATES), "mixing": PAIRS},
    ],
    ids=["keyed library", "replicates by name", "keyed replicates"],
)
def test_training_compounds_are_refused_whichever_side_has_the_keys(data):
    with pytest.raises(eimix.InputError, match="was fitted on the compounds of"):
        run(unmixers=[FITTED_ON_A], trained="refuse", **data)


def test_without_any_keys_the_overlap_is_said_to_be_unchecked():
    with pytest.warns(eimix.EimixWarning, match="overlap with its training set can't be checked"):
        run(unmixers=[FITTED_ON_A], trained="refuse")


def test_a_rounded_copy_of_a_record_is_pointed_out():
    library = [each.replace(intensity=[14, 999]) for each in LIBRARY]
    copies = [each.replace(intensity=[1, 100]) for each in LIBRARY]
    with pytest.warns(eimix.EimixWarning, match="6 of 6 queries are copies"):
        run(library=library, queries=copies, mixing=PAIRS)
    pure = copies[0].replace(metadata={"Components": "a", "Shares": "1"})
    with pytest.warns(eimix.EimixWarning, match="1 of 1 queries are copies"):
        run(library=library, queries=[pure])


def test_components_that_differ_from_the_library_in_stereochemistry_are_pointed_out():
    queries = [known("one", f"{'A' * 14}-QQQQQQQQSA-N | b", "1 1")]
    with pytest.warns(eimix.EimixWarning) as caught:
        run(library=keyed(LIBRARY), queries=queries)
    assert any('Set identity = "skeleton"' in str(each.message) for each in caught)


def test_wrong_names_are_counted_against_the_share_of_absent_components():
    # The one name is the first record left, and so is right until all four components are gone.
    table = run(queries=[known("one", "a b c d", "1 1 1 1")] * 3).to_dataframe("by-absent-share")
    assert table["absent"].tolist() == table["absent_signal"].tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert table["wrong_names"].tolist() == [0, 0, 0, 0, 1]
    assert table["recall"].tolist()[:4] == pytest.approx([1 / 4, 1 / 3, 1 / 2, 1], abs=1e-3)


def test_a_component_that_the_library_lacks_is_a_miss():
    with pytest.warns(eimix.EimixWarning, match="not in the library.*'z'"):
        (row,) = run(queries=[known("one", "a z", "1 1")]).metrics
    assert row["recall_told"] == 0.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"queries": [known("odd", "a b", "1")] * 2 + [known("odd", "a", "1 1")]},
            "'odd'.*1 Components but 2",
        ),
        ({"queries": [known("odd", "a b", "half half")]}, "'odd'.*Shares must be positive"),
        ({"queries": [MIXTURES[0], LIBRARY[0]]}, "'a'.*needs the fields"),
        ({"queries": [known("odd", "y z", "1 1")]}, "none of the components"),
        ({"queries": LIBRARY}, "another record"),
        ({"mixing": {"size": 2}}, "Did you mean 'sizes'"),
        ({"mixing": {"of": "simulated"}}, "takes no 'of'"),
        ({"unmixers": ["sparse", "sparse"]}, "2 rows are called"),
    ],
)
def test_bad_input_is_explained(changes, cause):
    with pytest.raises(eimix.InputError, match=cause):
        run(**changes)


def test_a_failing_unmixer_leaves_the_others_standing():
    result = run(unmixers=[FirstRecords(), "product-ion-search"])
    assert (result.metrics.column("method"), list(result.failures)) == (
        ["first-records"],
        ["product-ion-search"],
    )


def test_the_shipped_comparison_runs_on_the_simulator(run_cli, tmp_path):
    outcome = run_cli(
        "run", "mixtures-simulated", "--out", tmp_path, "--set", "mixing.count=12", "--workers", 1
    )
    assert outcome.code == 0, outcome.err
    assert len((tmp_path / "metrics.csv").read_text().splitlines()) == 1 + 8
    assert json.loads((tmp_path / "metrics.json").read_text())["simulated"]
    assert {"roc", "by-absent-share", "shares", "by-size", "roc-by-minor-share"} <= {
        path.stem for path in tmp_path.rglob("*.svg")
    }
