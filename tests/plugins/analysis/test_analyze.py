import re
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest

import eimix
from browser import inspect_page
from eimix_datasets.simulated_run import SimulatedRun
from eimix_plugins.analysis import analyze
from eimix_plugins.analysis._naming import Namer
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.indices import Ladder
from eimix_plugins.runs import Run
from run_files import scans_of, write_andi
from small_runs import LIBRARY, compound, names, rows_of, run_of


def test_the_simulated_oil_is_named_from_a_raw_ladder(run_cli, tmp_path):
    arguments = "analyze simulated-run --library simulated --ladder simulated-alkanes --out"
    assert run_cli(*arguments.split(), tmp_path).code == 0
    rows = {row["name"]: row for row in rows_of(tmp_path / "components.csv")}
    truth = SimulatedRun().elutions()
    right = [
        each
        for each in truth
        if abs(float(rows.get(each.spectrum.name, {}).get("ri", 0)) - each.spectrum.ri) < 1
    ]
    assert len(right) >= 26
    total = sum(each.height for each in truth)
    errors = [
        float(rows[each.spectrum.name]["area_percent"]) / (100 * each.height / total) - 1 for each in right
    ]
    assert np.median(np.abs(errors)) < 0.03
    spectra = eimix.read(tmp_path / "components.msp")
    assert [each.rt_min for each in spectra] == [
        float(row["rt_min"]) for row in rows_of(tmp_path / "components.csv")
    ]
    page = inspect_page(tmp_path / "report.html")
    assert "simulated data" in page["text"]
    assert "Ladder" in page["headings"]
    assert len(page["tables"][0]) == 1 + len(spectra)
    labels = " ".join(label for figure in page["figures"] if "ion current" in figure for label in figure)
    assert all(each.spectrum.name in labels for each in right)


@pytest.mark.parametrize("scorer", ["weighted-cosine", "learned", "nist-identity", "manhattan"])
def test_a_peak_that_the_library_lacks_is_unknown_with_any_scorer(scorer):
    found = analyze(run_of((LIBRARY[1], 1, 1e6), (compound(99), 2, 1e6)), LIBRARY, scorer=scorer)
    assert names(found) == ["compound 1", "unknown"]
    unknown = found.to_table().rows[1]
    assert (unknown["candidates"], unknown["note"]) == (None, "nothing in the library resembles it")
    assert unknown["inchikey"] is unknown["probability"] is None


def believing(**chances):
    """A scorer that gives each compound, by name, the same probability for every peak."""

    @dataclass(frozen=True)
    class Believer(eimix.Scorer):
        name = "believer"

        def prepare(self, library):
            return np.array([chances.get(each.name.replace(" ", "_"), 0.0) for each in library])

        def assess(self, prepared, query, candidates):
            return eimix.Assessment(prepared[candidates.records], probabilities=prepared[candidates.records])

    return Believer()


@pytest.mark.parametrize(
    ("chance", "status", "probability"),
    [
        (0.7, "identified", 0.7),
        (0.69, "tentative", 0.69),
        (0.25, "tentative", 0.25),
        (0.24, "unknown", None),
    ],
)
def test_the_status_follows_from_the_probability(chance, status, probability):
    found = analyze(run_of((LIBRARY[1], 2, 1e6)), LIBRARY, second_opinion=believing(compound_1=chance))
    (row,) = found.to_table()
    assert (row["status"], row["probability"]) == (status, probability)


def test_without_probabilities_a_close_fit_is_identified_and_none_is_printed():
    run = run_of((LIBRARY[1], 1, 1e6), (compound(99), 2, 1e6))
    found = analyze(run, LIBRARY, scorer="weighted-cosine", second_opinion="none")
    assert [(row["status"], row["probability"]) for row in found.to_table()] == [
        ("identified", None),
        ("unknown", None),
    ]
    assert found.samples[0].outlook is None


def test_the_second_opinions_probability_decides_the_name_and_the_scorer_gives_the_score():
    run = run_of((LIBRARY[1], 2, 1e6))
    second = believing(compound_1=0.06, compound_7=0.9)
    found = analyze(run, LIBRARY, scorer="weighted-cosine", second_opinion=second, min_fit=0)
    (row,) = found.to_table()
    assert (row["name"], row["status"], row["probability"]) == ("compound 7", "identified", 0.9)
    assert row["note"] == "weighted-cosine prefers compound 1 (probability 0.06)"
    (hit,) = eimix.search(found.constituents[0].spectrum, [LIBRARY[7]], "weighted-cosine")
    assert row["score"] == pytest.approx(hit.score, abs=1e-4)
    (row,) = analyze(run, LIBRARY, scorer="weighted-cosine", second_opinion=second).to_table()
    assert (row["name"], row["note"]) == ("unknown", "nothing in the library resembles it")


def test_only_a_scorer_without_probabilities_gets_a_second_opinion():
    run = run_of((LIBRARY[1], 2, 1e6))
    assert analyze(run, LIBRARY).to_table().rows[0]["probability"] > 0.9
    found = analyze(run, LIBRARY, scorer=believing(compound_1=0.8), second_opinion=believing(compound_2=1))
    assert (found.to_table().rows[0]["probability"], found.settings["Second opinion"]) == (0.8, "none")
    with pytest.raises(eimix.InputError, match="'cosine' gives none"):
        analyze(run, LIBRARY, second_opinion="cosine")


def test_compounds_with_one_apex_are_parted_by_the_unmixer(tmp_path):
    run = run_of((LIBRARY[1], 2, 2e6), (LIBRARY[2], 2, 1e6))
    found = analyze(run, LIBRARY, out=tmp_path)
    stages = (tmp_path / "report.html").read_text("utf-8").partition("The peaks after each stage")[2]
    cells = " ".join(re.sub("<.*?>", " ", stages.partition("</table>")[0]).split())
    assert "by the runs 1 0 0 0 0 0 search 1 " in cells
    assert "resolve 2 2 2 0 0 0 name 2 2 2 2 0 0" in cells
    assert names(found) == ["compound 1", "compound 2"]
    assert found.samples[0].area_percent == pytest.approx([66.7, 33.3], abs=3)
    assert len(analyze(run, LIBRARY, unmixer="none").constituents) == 1


def test_a_compound_names_one_peak_and_its_isomer_the_next():
    run = run_of((LIBRARY[1], 1, 2e6), (LIBRARY[1], 2, 3e5))
    found = analyze(run, LIBRARY)
    assert names(found) == ["compound 1", "unknown"]
    assert "went to the peak at 1.00 min" in found.to_table().rows[1]["note"]
    isomer = LIBRARY[1].replace(name="isomer", intensity=LIBRARY[1].intensity ** 0.9)
    found = analyze(run, [*LIBRARY, isomer])
    assert names(found) == ["compound 1", "isomer"]


def test_the_index_tells_isomers_apart_and_refutes_a_match():
    library = [compound(1, "early", ri=1050), compound(1, "late", ri=1150), compound(2, ri=1700)]
    run = run_of(
        (library[0], 1.5, 1e6), (library[0], 2.5, 2e6), (library[2], 2.9, 1e6), (compound(3), 3.5, 1e6)
    )
    with pytest.warns(eimix.EimixWarning):
        found = analyze(run, library, ladder=Ladder([10, 11, 12], [1, 2, 3]))
    assert names(found) == ["early", "late", "unknown", "unknown"]
    assert found.to_table().column("ri") == pytest.approx([1050, 1150, 1190, None], abs=0.5)
    assert any("no retention index" in warning for warning in found.warnings)


def test_several_runs_give_a_compound_by_sample_table(tmp_path):
    first = run_of((LIBRARY[1], 1, 3e6), (compound(99), 2, 1e6))
    second = run_of((LIBRARY[1], 1.01, 1e6), (compound(99), 2.01, 1e6), (LIBRARY[2], 3, 2e6))
    third = run_of((compound(98), 2, 1e6), name="name")
    analyze([first, second, third], LIBRARY, out=tmp_path)
    table = [
        [row["name"], *(row[run] and round(float(row[run])) for run in ("oil", "oil (2)", "name (2)"))]
        for row in rows_of(tmp_path / "samples.csv")
    ]
    assert sorted(table, key=str) == [
        ["compound 1", 75, 25, ""],
        ["compound 2", "", 50, ""],
        ["unknown", "", "", 100],
        ["unknown", 25, 25, ""],
    ]
    assert Counter(row["run"] for row in rows_of(tmp_path / "components.csv"))["oil (2)"] == 3
    assert inspect_page(tmp_path / "report.html", width=600)["headings"][0] == "Compounds by sample"


def test_runs_with_one_file_name_are_told_apart_by_their_folders(tmp_path):
    paths = [tmp_path / day / "raw" / "oil.cdf" for day in ("monday", "friday")]
    for path in paths:
        path.parent.mkdir(parents=True)
        write_andi(path, scans_of(run_of((LIBRARY[1], 2, 1e6))))
    found = analyze(paths, LIBRARY, out=tmp_path)
    assert [each.name for each in found.samples] == ["monday/oil", "friday/oil"]
    with pytest.warns(eimix.EimixWarning, match="samples.csv is left from an earlier analysis"):
        assert analyze(paths[0], LIBRARY, out=tmp_path).samples[0].name == "oil"


def test_two_runs_in_a_folder_or_a_file_are_not_taken_for_one(tmp_path):
    run = run_of((LIBRARY[1], 2, 1e6))
    for name in ("a.cdf", "b.cdf"):
        write_andi(tmp_path / name, scans_of(run))
    with pytest.raises(eimix.InputError, match="holds 2 runs"):
        analyze(tmp_path, LIBRARY)
    eimix.write(list(run.scans())[1:] * 2, tmp_path / "both.mgf")
    with pytest.raises(eimix.InputError, match="times start again"):
        analyze(tmp_path / "both.mgf", LIBRARY)


def test_the_solvent_can_be_left_out_of_the_percentages():
    found = analyze(run_of((LIBRARY[0], 0.5, 9e7), (LIBRARY[1], 2, 1e6)), LIBRARY, start=1)
    assert (names(found), found.samples[0].area_percent) == (["compound 1"], pytest.approx([100]))


def test_selected_ions_are_compared_on_those_masses_alone():
    run = run_of((LIBRARY[1], 2, 1e6))
    masses, traces = run.ion_traces()
    kept = np.isin(masses, LIBRARY[1].mz[np.argsort(-LIBRARY[1].intensity)[:4]])
    found = analyze(Run.of_matrix(run.times, masses[kept], traces[kept].T), LIBRARY, scorer="weighted-cosine")
    assert found.constituents[0].candidates[0].fit > 0.99
    assert names(found) == ["compound 1"]


def test_a_blank_run_gives_empty_results_and_says_so(tmp_path):
    with pytest.warns(eimix.EimixWarning, match="no peak"):
        analyze(run_of(), LIBRARY, out=tmp_path)
    assert (tmp_path / "components.csv").read_text().startswith("rt_min,ri,name,inchikey,score,area_percent,")
    assert rows_of(tmp_path / "components.csv") == []
    assert "No peak" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_users_text_stays_text(tmp_path):
    hostile = ["<script>alert(1)</script>", '=1+1 "$x$" & [bold]', "(-)-menthol " + "W" * 80]
    library = [compound(seed, name) for seed, name in enumerate(hostile)]
    run = run_of(*((each, 1 + place, 1e6) for place, each in enumerate(library)), name="<b>oil")
    analyze(run, library, out=tmp_path, scorer="weighted-cosine")
    assert [row["name"] for row in rows_of(tmp_path / "components.csv")] == [
        hostile[0],
        "'" + hostile[1],
        hostile[2],
    ]
    page = inspect_page(tmp_path / "report.html")
    assert page["title"] == "Analysis of <b>oil"
    assert all(name in page["text"] for name in hostile)


def test_the_command_prints_a_table_and_refuses_bad_input(run_cli, tmp_path):
    run = write_andi(tmp_path / "oil.cdf", scans_of(run_of((LIBRARY[1], 2, 1e6))))
    eimix.write(LIBRARY, library := tmp_path / "components.msp")
    assert "compound 1" in run_cli("analyze", run, "--library", library).out
    for arguments, cause in (
        ([run, "--out", tmp_path], "would be overwritten"),
        ([run, "--out", run], "should be a folder"),
        ([run, tmp_path / "oli.cdf"], "no such file"),
        ([library], "not a run"),
        ([run, "--ladder", run], "not an alkane ladder"),
        ([run, "--method", "kovats"], "need --ladder"),
        ([run, "--start", "nan"], "numbers of minutes"),
        ([run, "--start", 3, "--stop", 2], "before the stop"),
    ):
        outcome = run_cli("analyze", *arguments, "--library", library)
        assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert len(eimix.read(library)) == len(LIBRARY)


def test_scans_that_were_converted_to_spectra_are_still_a_run(tmp_path):
    eimix.write(run_of((LIBRARY[1], 2, 1e6)).scans(), tmp_path / "scans.mgf")
    assert names(analyze(tmp_path / "scans.mgf", LIBRARY)) == ["compound 1"]


def test_a_filter_warns_once_though_peaks_are_unmixed_and_searched_again():
    run = run_of((LIBRARY[1], 2, 2e6), (LIBRARY[2], 2, 1e6), (LIBRARY[3], 3, 1e6))
    with pytest.warns(eimix.EimixWarning) as caught:
        analyze(run, [each.replace(ri=1000) for each in LIBRARY], filters="ri-window")
    assert sum("no retention index" in str(each.message) for each in caught) == 1


def test_the_command_takes_expected_compounds_and_reports_the_expected_wrong_names(run_cli, tmp_path):
    twins = [compound(1, name, formula="C14H22") for name in ("ortho", "meta")]
    eimix.write([*twins, *LIBRARY[2:]], library := tmp_path / "library.msp")
    run = write_andi(tmp_path / "oil.cdf", scans_of(run_of((twins[0], 2, 1e6))))
    outcome = run_cli("analyze", run, "--library", library, "--out", tmp_path / "plain")
    assert "Expected wrong names: 0.0 of 0 identified, and 0.5 of 1 tentative." in outcome.err
    assert rows_of(tmp_path / "plain" / "components.csv")[0]["isomers"].startswith("C14H22, one of these 2, ")
    (expected := tmp_path / "expected.txt").write_text("meta\n", encoding="utf-8")
    run_cli("analyze", run, "--library", library, "--expected", expected, "--out", tmp_path / "told")
    (row,) = rows_of(tmp_path / "told" / "components.csv")
    assert (row["name"], row["status"], row["isomers"]) == ("meta", "identified", "")


def test_the_unmixer_keeps_the_drift_that_the_whole_run_showed():
    library = [each.replace(ri=1000 + 20 * number) for number, each in enumerate(LIBRARY)]
    spectra = [each.blinded().replace(ri=each.ri + 30) for each in library[2:]]
    ions = (np.concatenate([getattr(each, part) for each in library[:2]]) for part in ("mz", "intensity"))
    shared = eimix.Spectrum(*ions, ri=1040)
    namer = Namer(eimix.Library(library), filters=["ri-window:tolerance=12,drift=auto"])
    assert sorted(names(namer.name([shared, *spectra]))[:2]) == ["compound 0", "compound 1"]


def test_the_unmixer_gets_only_the_peaks_that_a_second_compound_may_explain():
    tried = []

    class Watching(eimix.Unmixer):
        name = "watching"

        def unmix(self, prepared, mixture, candidates, components):
            tried.append(round(mixture.rt_min))
            return eimix.Unmixing((), 1.0)

    pairs = [(LIBRARY[1], 1, 1e6), (LIBRARY[2], 1, 1e6), (compound(99), 2, 1e6), (LIBRARY[3], 3, 1e6)]
    analyze(run_of(*pairs), LIBRARY, unmixer=Watching())
    assert tried == [1]


def test_an_absent_share_of_a_tenth_is_kept_like_any_other():
    def probability(scorer):
        blurred = LIBRARY[1].replace(intensity=LIBRARY[1].intensity ** 0.3)
        return (
            Namer(eimix.Library(LIBRARY), scorer, unmixer=None)
            .name([blurred])
            .constituents[0]
            .nearest.hit.probability
        )

    assert probability("learned:absent=0.1") == pytest.approx(probability("learned:absent=0.1001"), abs=0.002)
    assert probability("learned:absent=0.1") != probability("learned")


def test_the_terminal_says_when_the_second_opinion_decides(run_cli, tmp_path):
    run = write_andi(tmp_path / "oil.cdf", scans_of(run_of((LIBRARY[1], 2, 1e6))))
    eimix.write(LIBRARY, library := tmp_path / "library.msp")
    command = ["analyze", run, "--library", library, "--scorer", "cosine"]
    assert "The second opinion, learned, decided the names" in run_cli(*command).err
    assert "second opinion" not in run_cli(*command, "--second-opinion", "none").err


def test_progress_is_reported_by_stage():
    stages, runs = {}, []

    @contextmanager
    def shown(stage, total):
        steps = []
        yield steps.append
        stages[stage] = total, sum(steps)

    run = run_of((LIBRARY[1], 1, 1e6), (LIBRARY[2], 2, 1e6))
    found = analyze(deconvolve(run), LIBRARY, progress=runs.append, stage_progress=shown)
    assert (names(found), runs) == (["compound 1", "compound 2"], [1])
    assert [stages[each] for each in ("Deconvolving", "Searching", "Resolving")] == [(1, 1), (2, 2), (2, 2)]


def test_a_released_plugins_parameters_absent_and_min_snr_still_take_their_values():
    @dataclass(frozen=True)
    class Priced(eimix.Scorer):
        name = "priced"
        absent: float = 0.1

    @dataclass(frozen=True)
    class Judging(eimix.Deconvolver):
        name = "judging"
        min_snr: float = 3

        def deconvolve(self, run):
            raise NotImplementedError

    assert (Priced().with_absent_share(0.5).absent, Priced().absent_share, Priced(0.3).absent_share) == (
        0.5,
        None,
        0.3,
    )
    assert (Judging().with_min_snr(50).min_snr, Judging().with_min_snr(None).min_snr) == (50, 3)
