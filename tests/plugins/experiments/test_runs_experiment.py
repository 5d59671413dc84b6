"""An experiment on known runs, from the config to the report."""

import tomllib
from collections import Counter
from dataclasses import dataclass

import pytest

import eimix
from eimix._experiment.shipped import shipped_configs
from eimix_plugins.analysis import analyze
from eimix_plugins.deconvolution import deconvolve

RUN = "simulated-run:compounds=8"
BASELINE = "NIST match from 800"


def truth_of(run):
    elutions = [each for each in eimix.find_source(run).elutions() if each.rt_min < 47]  # when the run ends
    return [{"run": run, "rt_min": round(each.rt_min, 3), "name": each.spectrum.name} for each in elutions]


@pytest.fixture(scope="module")
def config():
    return {"kind": "runs", "truth": truth_of(RUN), "library": "simulated"}


@pytest.fixture(scope="module")
def result(config, tmp_path_factory):
    """With a label that is at the wrong time, and one of a compound that is not in the library."""
    rows = [row | {"basis": "<b>early</b>" if at < 3 else "late"} for at, row in enumerate(config["truth"])]
    rows[0]["rt_min"] += 0.2
    rows[-1]["name"] = "a stranger"
    folder = tmp_path_factory.mktemp("known")
    eimix.Table.of(rows).write(folder / "truth.csv")
    text = 'kind = "runs"\ntruth = "truth.csv"\nlibrary = "simulated"\ntaken_out = 0.5\n'
    (folder / "config.toml").write_text(text)
    return eimix.run(folder / "config.toml", out=folder / "out", workers=1), rows, folder / "out"


def rows_of(result, table, method):
    frame = result.to_dataframe(table)
    return frame[frame.method == method].to_dict("records")


def counted(rows, labels):
    """Right and wrong names by status, from a table of peaks."""
    return Counter(
        f"{'right' if row['name'] == label['name'] else 'wrong'}_{row['status']}"
        for label in labels
        for row in rows
        if abs(row["rt_min"] - label["rt_min"]) <= 0.03 and row["status"] != "unknown"
    )


@pytest.mark.parametrize("table", ["metrics", "taken-out-metrics"])
def test_the_counts_are_those_of_analyze(result, table):
    found, labels, _ = result
    known = sorted(each["name"] for each in labels[:-1])
    gone = known[::2] if table != "metrics" else []
    library = [each for each in eimix.Library.read("simulated") if each.name not in gone]
    expected = counted(analyze(RUN, library).to_table(), labels)
    (row,) = rows_of(found, table, "eimix")
    counts = {key: count for key, count in row.items() if key.startswith(("right_", "wrong_"))}
    assert Counter(counts) == expected
    assert expected["right_identified"] > 0
    assert row["known"] == len(known) - len(gone)
    assert row["identified"] == expected["right_identified"] / row["known"]


def test_the_baseline_takes_the_top_hit_from_800(result):
    found, labels, _ = result
    spectra = deconvolve(RUN).spectra
    rows = [
        {"rt_min": spectra[hit.query_index].rt_min, "name": hit.name, "status": "identified"}
        for hit in eimix.search(spectra, "simulated", "nist-identity", top=1)
        if hit.score >= 800
    ]
    (row,), expected = rows_of(found, "metrics", BASELINE), counted(rows, labels)
    assert Counter({key: row[key] for key in ("right_identified", "wrong_identified")}) == expected
    assert row["peaks_identified"] == len(rows)


def test_the_report_explains_misses_and_breaks_the_figures_down(result):
    found, _, out = result
    first, *_, last = rows_of(found, "per-label", "eimix")
    assert (first["lost_in"], last["in_library"]) == ("deconvolve", False)
    by_basis = {
        row["value"]: row["known"] for row in rows_of(found, "breakdown", "eimix") if row["by"] == "basis"
    }
    assert by_basis == {"<b>early</b>": 3, "late": 3}
    report = (out / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("simulated data", "Calibration", "By basis", "a stranger"))
    assert "<b>early" not in report


@pytest.mark.filterwarnings("ignore:window")
def test_methods_share_a_deconvolution_and_each_has_its_own_way(config):
    calls = []

    @dataclass(frozen=True)
    class Counting(eimix.Deconvolver):
        name = "counting"

        def deconvolve(self, run):
            Counting.calls.append(run.name)
            return eimix.registry().create("deconvolver", "apex-scans").deconvolve(run)

    @eimix.scorer
    def backwards(query, reference):
        return -float(len(set(query.nominal[0]) & set(reference.nominal[0])))

    Counting.calls = calls
    common = {"deconvolver": Counting(), "unmixer": "none"}
    methods = [
        common | {"label": "fit", "scorer": "cosine", "grid": {"min_fit": [0.3, 1]}},
        common | {"label": "backwards", "scorer": backwards},
        common | {"label": "window", "scorer": "cosine", "filters": "ri-window:tolerance=0.001"},
        common | {"label": "broken", "min_fit": 7},
    ]
    changes = {"methods": methods, "ladders": {RUN: "simulated-alkanes"}}
    found = eimix.run(config | changes, workers=1)
    named = {row["method"]: row["named"] for row in found.metrics}
    assert len(calls) == 1
    assert named["fit (min_fit=0.3)"] > 0.5
    assert named["fit (min_fit=1)"] == named["backwards"] == named["window"] == 0
    assert Counter(row["lost_in"] for row in rows_of(found, "per-label", "window"))["filter"] > 4
    assert "from 0 to 1" in found.failures["broken"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"methods": [{"min_fitt": 0.5}]}, "no key 'min_fitt'.*min_fit"),
        ({"methods": [{"out": "folder"}]}, "no key 'out'"),
        ({"methods": [{"accept_from": 0.5, "unmixer": "sparse"}]}, "'unmixer' would do nothing"),
        ({"truth": 3}, "a table's file"),
        ({"truth": "nowhere.csv"}, "nowhere.csv"),
        ({"truth": [{"run": "gone.cdf", "rt_min": 9, "name": "x"}]}, "row 1.*gone.cdf"),
        ({"truth": [{"run": RUN, "rt_min": 540, "name": "x"}]}, "540 min is outside"),
        ({"truth": 2 * [{"run": RUN, "rt_min": 9, "name": "x"}]}, "row 2.*labelled twice"),
        ({"truth": [{"run": RUN, "rt_min": 9, "name": "x"}]}, "none of the labelled compounds"),
        ({"taken_out": 0.01, "seed": 1}, "takes out no record"),
        ({"by": "basis"}, "no further column 'basis'"),
        ({"ladders": {"other.cdf": "simulated-alkanes"}}, "no such run"),
        ({"preprocessing": {"threshold": 0.01}}, "can't be preprocessed"),
    ],
)
def test_a_bad_config_is_refused(config, change, cause):
    with pytest.raises(eimix.InputError, match=cause):
        eimix.run(config | change, workers=1)


def test_the_shipped_truth_is_what_the_simulated_run_holds():
    assert tomllib.loads(shipped_configs()["runs"].read_text("utf-8"))["truth"] == truth_of("simulated-run")


def test_a_real_run_of_alkanes(real_data, tmp_path):
    """The table is elsewhere, and the run's own spectra are the library, so every label must be right."""
    folder = real_data / "known-runs"
    peaks = sorted(deconvolve(folder / "alkanes.D"), key=lambda peak: -peak.area)[:4]
    library = [peak.spectrum.replace(name=f"peak {number}") for number, peak in enumerate(peaks)]
    rows = ({"run": "alkanes.D", "rt_min": each.rt_min, "name": each.name} for each in library)
    eimix.Table.of(rows).write(tmp_path / "truth.csv")
    config = {"kind": "runs", "truth": tmp_path / "truth.csv", "runs": folder, "library": library}
    found = eimix.run(config | {"methods": {"scorer": "cosine", "accept_from": 0.99}}, workers=1)
    assert found.metrics.column("right_identified") == [4, 4]
    assert not found.simulated
