"""The rules of an experiment on known runs, on calls and records that are written by hand."""

import numpy as np
import pytest
from scipy.stats import binomtest

import eimix
from eimix import InputError, Library, Run, Spectrum
from eimix_plugins.experiments.runs._compounds import compounds_of, records_taken_out
from eimix_plugins.experiments.runs._judging import Loss, Target, judge_run
from eimix_plugins.experiments.runs._scores import Scores, size_classes
from eimix_plugins.experiments.runs._truth import listed_truth, read_truth

OURS, NEIGHBOUR, OTHER = 0, 1, 2
TOLUENE, GLYCINE = "YXFVVABEGXRONW-UHFFFAOYSA-N", "DHMQDGOQFOQNFH-UHFFFAOYSA-N"
OCTANOIC_ACID = "WWZKQHOCKIZLMA-UHFFFAOYSA-N"


def call(*records, status="identified", at=5.0, area=1.0, probability=0.9, resolved=False):
    found = {"rt_min": at, "area": area, "status": status, "records": list(records)}
    return found | {"score": 1.0, "probability": probability, "resolved": resolved}


def judged(calls, hits=None, neighbour_at=5.05):
    """The outcome of a label at 5 min. By default the scorer's hits are the calls' candidates."""
    peaks = calls if hits is None else [{"rt_min": 5.0, "records": hits}]
    targets = [Target(5.0, frozenset([OURS])), Target(neighbour_at, frozenset([NEIGHBOUR]))]
    return judge_run(targets, {"calls": calls, "peaks": peaks}, np.arange(3), 0.03)[0]


def labels(*rows):
    return list(listed_truth([{"run": "a", "rt_min": 1} | row for row in rows], InputError))


@pytest.mark.parametrize(
    ("calls", "verdict", "status"),
    [
        ([call(OURS)], "right", "identified"),
        ([call(OURS, at=5.04)], "", None),
        ([call(OURS, status="unknown")], "", "unknown"),
        ([call(OTHER, OURS)], "wrong", "identified"),
        ([call(OTHER, area=9), call(OURS, status="tentative")], "right", "tentative"),
        ([call(OURS, status="tentative", area=9), call(OURS)], "right", "identified"),
        ([call(OTHER), call(OTHER, status="unknown", area=9)], "", "unknown"),
        ([call(NEIGHBOUR)], "", "identified"),
        ([call(status="unknown", probability=None)], "", "unknown"),
    ],
)
def test_the_verdict(calls, verdict, status):
    outcome = judged(calls)
    assert (outcome.verdict, outcome.call and outcome.call.status) == (verdict, status)


def test_the_name_of_a_label_that_elutes_apart_is_wrong():
    assert judged([call(NEIGHBOUR)], neighbour_at=5.07).verdict == "wrong"


@pytest.mark.parametrize(
    ("calls", "hits", "loss"),
    [
        ([call(OURS)], None, None),
        ([], None, Loss.NO_PEAK),
        ([call(OTHER)], None, Loss.NO_HIT),
        ([call(OTHER, OURS)], None, Loss.OUTRANKED),
        ([call(OTHER)], [OURS, OTHER], Loss.FILTERED),
        ([call(OTHER, resolved=True)], [OURS, OTHER], Loss.RESOLVED),
        ([], [OURS], Loss.NO_PEAK),
        ([call(OTHER, OURS)], [OURS, OTHER], Loss.OUTWEIGHED),
        ([call(OURS, status="tentative")], [OTHER, OURS], Loss.UNSURE),
    ],
)
def test_the_stage_that_lost_a_compound(calls, hits, loss):
    assert judged(calls, hits).loss is loss


def test_shares_curve_and_calibration_are_those_counted_by_hand():
    library = Library([Spectrum([40 + each], [1], name=name) for each, name in enumerate("abcd")])
    truth = labels(
        *({"name": name, "rt_min": time} for time, name in enumerate(["a", "b", "c", "d", "absent"]))
    )
    calls = [
        call(0, at=0, probability=0.95),
        call(1, at=1, probability=0.6, status="tentative"),
        call(0, at=2, probability=0.55, status="tentative"),
        call(3, at=3, probability=0.2, status="unknown"),
        call(0, at=4, probability=0.8),
        call(0, at=9),
    ]
    compounds = compounds_of(truth, library)
    targets = [Target(label.rt_min, each.records) for label, each in zip(truth, compounds, strict=True)]
    outcomes = judge_run(targets, {"calls": calls, "peaks": calls}, np.arange(4), 0.03)
    scores = Scores(truth, compounds, library, frozenset(), {"m": outcomes}, {"m": 3}, 0)
    row = scores.row("m")
    assert (row["identified"], row["identified_precision"]) == (1 / 4, 1 / 2)
    assert (row["named"], row["named_precision"]) == (2 / 4, 2 / 4)
    assert scores.estimates("m")["net"].value == 0
    curve = [tuple(each.values()) for each in scores.curve("m")]
    assert curve == [(0.95, 1, 0), (0.8, 1, 1), (0.6, 2, 1), (0.55, 2, 2), (0.2, 3, 2)]
    bins = [(each["peaks"], each["stated"], each["right"]) for each in scores.calibration("m")]
    assert bins == [(1, 0.2, 1), (2, pytest.approx(0.575), 0.5), (1, 0.8, 0), (1, 0.95, 1)]


def test_on_the_curve_a_right_name_overrules_a_wrong_one_from_its_own_threshold():
    library, truth = Library([record("a")]), labels({"name": "a"})
    outcome = judged([call(OTHER, area=9, probability=0.9), call(OURS, probability=0.6)])
    scores = Scores(truth, compounds_of(truth, library), library, frozenset(), {"m": [outcome]}, {}, 0)
    assert [tuple(each.values()) for each in scores.curve("m")] == [(0.9, 0, 1), (0.6, 1, 0)]


def test_a_share_of_all_or_none_has_the_exact_binomial_interval():
    library = Library([Spectrum([40 + each], [1], name=name) for each, name in enumerate("abcd")])
    truth = labels(*({"name": name} for name in "abcdd"))
    outcomes = 5 * [judged([call(OURS, status="tentative")])]
    row = Scores(truth, compounds_of(truth, library), library, frozenset(), {"m": outcomes}, {}, 0).row("m")
    assert (row["named_low"], row["named_high"]) == pytest.approx(binomtest(4, 4).proportion_ci())
    assert (row["identified_low"], row["identified_high"]) == pytest.approx(binomtest(0, 4).proportion_ci())


def test_a_peaks_size_leaves_out_the_background():
    times = np.arange(0, 4, 0.01)
    current = 500 + sum(
        size * np.exp(-(((times - at) / 0.02) ** 2)) for at, size in [(1, 1000), (2, 50), (3, 5)]
    )
    run = Run.of_matrix(times, np.array([57.0]), current[:, None], "a")
    truth = labels(*({"name": "x", "rt_min": time} for time in (1, 2, 3)))
    assert size_classes(truth, {"a": run}, 0.03) == ["over 10%", "1% to 10%", "under 1%"]


def record(name, **fields):
    return Spectrum([50], [1], name=name, **fields)


LIBRARY = Library(
    [
        record("TOLUENE", inchikey=TOLUENE),
        record("Benzene, methyl-", inchikey=TOLUENE, cas="108-88-3"),
        record("Glycine", inchikey=GLYCINE),
        record("Glycine (3 TMS)", metadata={"Derivative": "3 TMS", "Parent InChIKey": GLYCINE}),
        record("My compound", id="mine-1"),
        record("P-ALLYL ANISOLE"),
        record(
            "Octanoic acid trimethylsilyl ester",
            inchikey="B" * 14,
            metadata={"SMILES": "CCCCCCCC(=O)O[Si](C)(C)C"},
        ),
    ]
)


@pytest.mark.parametrize(
    ("label", "records"),
    [
        ({"inchikey": TOLUENE[:14]}, {0, 1}),
        ({"name": "toluene"}, {0, 1}),
        ({"cas": "108-88-3"}, {0, 1}),
        ({"name": "toluene", "inchikey": "UHOVQNZJYSORNB"}, set()),
        ({"name": "glycine"}, {2}),
        ({"name": "glycine", "derivative": "2TMS"}, {3}),
        ({"inchikey": GLYCINE, "derivative": "3TMS", "also": "mine-1"}, {3, 4}),
        ({"name": "Glycine, 3TMS"}, {3}),
        ({"name": "estragole"}, {5}),
        ({"inchikey": "ZFMSMUAANRJZFM"}, {5}),
        ({"name": "caprylic acid", "derivative": "TMS"}, {6}),
        ({"inchikey": OCTANOIC_ACID, "derivative": "TMS"}, {6}),
        ({"inchikey": "B" * 14}, {6}),
        ({"name": "my compound", "inchikey": "A" * 14}, {4}),
    ],
)
def test_the_records_of_a_label(label, records):
    assert compounds_of(labels(label), LIBRARY)[0].records == records


def test_stated_keys_overrule_what_eimix_infers():
    parent = record(
        "Octanoic acid (1 TMS)", metadata={"Derivative": "1 TMS", "Parent InChIKey": OCTANOIC_ACID}
    )
    truth = labels({"inchikey": OCTANOIC_ACID, "derivative": "TMS"})
    (compound,) = compounds_of(truth, Library([parent, LIBRARY[6]]))
    assert (compound.records, compound.disputed) == ({0}, {1})


@pytest.mark.parametrize(
    ("share", "seed", "taken"), [(0.5, 0, "ACEGI"), (0.5, 1, "BDFHJ"), (0.3, 0, "ADG"), (1, 0, "ABCDEFGHIJ")]
)
def test_compounds_are_taken_out_evenly_with_all_their_records(share, seed, taken):
    library = Library([record(letter, inchikey=14 * letter) for letter in 2 * "JIHGFEDCBA"])
    truth = labels(*({"inchikey": 14 * letter} for letter in "ZCABDEFGHIJA"))
    removed = records_taken_out(truth, compounds_of(truth, library), share, seed)
    assert sorted(library[each].name for each in removed) == sorted(2 * taken)


def test_a_table_from_a_spreadsheet_is_read(tmp_path):
    path = tmp_path / "truth.csv"
    path.write_text("Our labels\n\nRun;RT (min);Name;CAS;Basis\na.D;4,91;1,8-cineole;470-82-6;standard\n")
    (label,) = read_truth(path, None)
    assert (label.run, label.rt_min, label.name, label.cas) == ("a.D", 4.91, "1,8-cineole", "470-82-6")
    assert label.further == {"Basis": "standard"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("run,time,name\na,1,x", "needs the columns 'run' and 'rt_min'"),
        ("run,rt_min,name", "labels no peak"),
        ("run,rt_min,name,Name\na,1,x,y", "line 1.*two columns are called 'name'"),
        ("run,rt_min,name\na,1,x\na,soon,y", "line 3.*soon"),
        ("run,rt_min,name\na,,x", "line 2.*needs a time"),
        ("run,rt_min,name\n,1,x", "line 2.*names no run"),
        ("run,rt_min,name\na,1,", "line 2.*needs a name"),
        ("run,rt_min,cas\na,1,108-88-4", "line 2.*check digit"),
        ("run,rt_min,inchikey\na,1,toluene", "line 2.*neither an InChIKey"),
        ("run,rt_min,name,in_library\na,1,x,perhaps", "line 2.*true or false"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, table, cause):
    (tmp_path / "truth.csv").write_text(f"{table}\n")
    with pytest.raises(eimix.InputError, match=f"truth.csv.*{cause}"):
        read_truth(tmp_path / "truth.csv", None)
