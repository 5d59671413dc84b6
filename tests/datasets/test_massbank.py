"""The MassBank builder. Every download here is from a server that the test starts on the loopback address."""

import hashlib
import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import eimix
from eimix import checks
from eimix_datasets import massbank
from eimix_datasets.massbank import _download

PEAKS = {41: 200, 77: 300, 91: 400, 93: 999, 136: 90}


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()


def skeleton_in(test_fold):
    keys = ("".join(letters) * 7 for letters in product("ABCDEFG", repeat=2))
    return next(key for key in keys if (int(digest(key)[:8], 16) % 5 < 2) == test_fold)


DEVELOPMENT, TEST = skeleton_in(test_fold=False), skeleton_in(test_fold=True)


def record(accession, skeleton=DEVELOPMENT, peaks=PEAKS, *, also=(), **changes):
    facts = {
        "name": "MADE-UP",
        "type": "EI-B",
        "level": "MS",
        "smiles": "CC",
        "stereo": "UHFFFAOYSA",
    } | changes
    lines = [
        f"ACCESSION: MSBNK-{accession}",
        f"RECORD_TITLE: {facts['name']}; {facts['type']}; {facts['level']}{facts.get('title', '')}",
        "AUTHORS: The tests",
        f"LICENSE: {facts.get('licence', 'CC BY')}",
        f"CH$NAME: {facts['name']}",
        f"CH$SMILES: {facts['smiles']}",
        *([f"CH$LINK: INCHIKEY {skeleton}-{facts['stereo']}-N"] if skeleton else []),
        f"AC$INSTRUMENT_TYPE: {facts['type']}",
        f"AC$MASS_SPECTROMETRY: MS_TYPE {facts['level']}",
        *also,
        f"PK$NUM_PEAK: {len(peaks)}",
        "PK$PEAK: m/z int. rel.int.",
        *(f"  {mz} {height} {height}" for mz, height in peaks.items()),
    ]
    return "\n".join([*lines, "//", ""])


RELEASE = [
    record("Lab-1"),
    record("Lab-2", peaks=PEAKS | {41: 900}, stereo="AAAAAAAASA", licence="CC BY-NC-SA"),
    record("Lab-3", TEST),
    record("Lab-4", TEST, PEAKS | {77: 900}),
    record(
        "Osaka_Univ-1",
        type="GC-EI-TOF",
        also=["AC$CHROMATOGRAPHY: COLUMN_NAME DB-5", "AC$CHROMATOGRAPHY: RETENTION_INDEX 1500"],
    ),
    record("RIKEN-1", type="GC-EI-TOF", also=["AC$CHROMATOGRAPHY: RETENTION_INDEX 1516"]),
    record("RIKEN-2", TEST, type="GC-EI-TOF", also=["AC$CHROMATOGRAPHY: RETENTION_INDEX 1200"]),
]


def accessions(spec):
    return [spectrum.id.removeprefix("MSBNK-") for spectrum in eimix.read(spec)]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EIMIX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def release(tmp_path):
    """Write records as the release has them: a folder, or an archive in a format of `shutil`'s."""

    def write(records=RELEASE, packing=None, tag="2025.05.1"):
        folder = tmp_path / f"MassBank-data-{tag}"
        (folder / "Lab").mkdir(parents=True, exist_ok=True)
        (folder / "LICENSE.txt").write_text("Not a record.")
        for number, text in enumerate(records):
            (folder / "Lab" / f"{number}.txt").write_text(text)
        if packing is None:
            return folder
        return tmp_path / shutil.make_archive(str(tmp_path / "release"), packing, tmp_path, folder.name)

    return write


@pytest.fixture
def server(release, monkeypatch):
    """Serves the release. A request takes the next of `faults`: a word, or a status and Retry-After."""
    archive = release(packing="gztar").read_bytes()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = served.faults.pop(0) if served.faults else None
            served.requests += 1
            if isinstance(fault, tuple):
                self.send_response(fault[0])
                if fault[1]:
                    self.send_header("Retry-After", fault[1])
                return self.end_headers()
            body = b"<html>Please sign in</html>" if fault == "a web page" else archive
            self.send_response({"not found": 404, "moved": 302}.get(fault, 200))
            self.send_header("Location", "/elsewhere")
            if fault != "cut, of no stated length":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if str(fault).startswith("cut") else body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.faults, served.requests, served.pauses = [], 0, []
        monkeypatch.setattr(_download, "time", SimpleNamespace(sleep=served.pauses.append))
        served.fetch = ["datasets", "fetch", "massbank", "--url", f"http://127.0.0.1:{served.server_port}/x"]
        threading.Thread(target=served.serve_forever, args=[0.01], daemon=True).start()
        yield served
        served.shutdown()


@pytest.mark.parametrize("packing", [None, "gztar", "tar", "xztar", "zip"])
def test_parts_and_folds_from_a_folder_or_any_archive(release, packing):
    massbank.fetch(release(packing=packing))
    first, second = sorted(["Lab-1", "Lab-2"], key=lambda each: digest(f"MSBNK-{each}"))
    third, fourth = sorted(["Lab-3", "Lab-4"], key=lambda each: digest(f"MSBNK-{each}"))
    assert set(accessions("massbank-ei:part=library")) == {first, third}
    assert (accessions("massbank-ei"), accessions("massbank-ei:fold=test")) == ([second], [fourth])
    assert len(accessions("massbank-ei:part=all,fold=both")) == 4
    assert accessions("massbank-ri:part=all") == ["Osaka_Univ-1", "RIKEN-1"]


def test_a_compound_is_a_skeleton_and_records_keep_their_credit(release):
    massbank.fetch(release())
    library, (query,) = eimix.Library.read("massbank-ei"), eimix.read("massbank-ei")
    assert library.compound_keys[library.find(query)] == DEVELOPMENT
    assert query.get("Authors") == "The tests"
    assert query.get("License").startswith("CC BY")
    assert [spectrum.ri for spectrum in eimix.read("massbank-ri:part=all")] == [1500, 1516]


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"also": ["DEPRECATED: 2020-01-01 wrong compound"]}, False),
        ({"type": "CI-B"}, False),
        ({"level": "MS2"}, False),
        ({"skeleton": None}, False),
        ({"peaks": {41: 1, 43: 2, 57: 3, 71: 4}}, False),
        ({"accession": "GL_Sciences_Inc-1"}, False),
        ({"also": ["AC$MASS_SPECTROMETRY: IONIZATION_ENERGY 49.5 eV"]}, False),
        ({"also": ["AC$MASS_SPECTROMETRY: IONIZATION_ENERGY 50 eV"]}, True),
        ({"also": ["MS$FOCUSED_ION: DERIVATIVE_TYPE 2 TMS"]}, False),
        ({"title": "; 1 TBDMS"}, False),
        ({"name": "TMS ETHER"}, True),
        ({"smiles": "CC.Cl"}, False),
        ({"smiles": "[2H]C"}, False),
        ({"name": "BENZENE-D6"}, False),
        ({"name": "D-LIMONENE"}, True),
    ],
)
def test_each_rule(release, changes, kept):
    massbank.fetch(release([record("Lab-0", TEST), record(**{"accession": "Lab-1"} | changes)]))
    assert len(accessions("massbank-ei:part=library")) == 1 + kept


@pytest.mark.parametrize("name", ["massbank-ei", "massbank-ri"])
def test_once_built_it_passes_the_checks(release, name):
    massbank.fetch(release())
    assert set(checks.check(name).column("result")) == {"passed"}


def test_a_measurement_deposited_twice_is_no_replicate(release):
    massbank.fetch(release([record("Lab-1"), record("Lab-2", peaks=PEAKS | {41: 205})]))
    with pytest.raises(eimix.InputError, match="has no records for ei-development"):
        eimix.read("massbank-ei")


def test_a_broken_record_and_another_release_are_mentioned(run_cli, release):
    folder = release([*RELEASE, record("Lab-9").replace("  41 200", "  41 many")], tag="2024.11")
    outcome = run_cli("datasets", "fetch", "massbank", "--from", folder)
    assert outcome.code == 0
    assert "7.txt, line" in outcome.err
    assert "of release 2024.11" in outcome.err


@pytest.mark.parametrize(
    ("packing", "damage"),
    [
        ("gztar", lambda whole: whole[: len(whole) // 2]),
        ("gztar", lambda whole: whole[:-8] + bytes(8)),
        ("tar", lambda whole: whole[: whole.index(b"MassBank-data-2025.05.1/Lab/5.txt")]),
        ("zip", lambda whole: whole[:-100]),
    ],
    ids=["cut", "checksum", "cut-between-records", "zip"],
)
def test_a_damaged_archive_is_refused_and_the_built_datasets_stay(run_cli, release, packing, damage):
    archive = release(packing=packing)
    massbank.fetch(archive)
    archive.write_bytes(damage(archive.read_bytes()))
    outcome = run_cli("datasets", "fetch", "massbank", "--from", archive)
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert archive.name in outcome.err
    assert len(accessions("massbank-ei:part=all,fold=both")) == 4


def test_before_a_fetch_the_error_gives_the_command(run_cli):
    outcome = run_cli("search", "simulated:compounds=1", "--library", "massbank-ei", "--scorer", "cosine")
    assert outcome.code == 2
    assert "eimix datasets fetch massbank" in outcome.err


def test_a_damaged_or_newer_cache_is_refused(release):
    folder = massbank.fetch(release()).folder
    (folder / "ei-development.msp").unlink()
    with pytest.raises(eimix.InputError, match="should hold 1 records, not 0"):
        eimix.read("massbank-ei")
    (folder / "manifest.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(eimix.InputError, match="a newer eimix"):
        eimix.read("massbank-ei")


def test_a_download_shows_the_licences_and_is_cached(run_cli, server):
    outcome = run_cli(*server.fetch)
    assert (outcome.code, server.requests) == (0, 1)
    assert "CC BY-NC-SA" in outcome.out
    assert run_cli(*server.fetch) == outcome
    assert (len(accessions("massbank-ei:part=all,fold=both")), server.requests) == (4, 1)
    assert (run_cli(*server.fetch, "--force").code, server.requests) == (0, 2)


@pytest.mark.parametrize("fault", ["cut", "moved"])
def test_a_download_gets_over_one_interruption_or_redirection(run_cli, server, fault):
    server.faults.append(fault)
    assert (run_cli(*server.fetch).code, server.requests) == (0, 2)
    assert len(accessions("massbank-ei:part=all,fold=both")) == 4


@pytest.mark.parametrize(
    ("faults", "pauses"),
    [
        ([(502, None), (503, None), "cut", (504, None)], [1, 2, 4, 8]),
        ([(429, "30"), (503, "soon")], [30, 2]),
        ([(503, "Wed, 21 Oct 2015 07:28:00 GMT")], [1]),
    ],
)
def test_a_busy_server_is_tried_again_after_pauses(run_cli, server, faults, pauses):
    server.faults += faults
    assert (run_cli(*server.fetch).code, server.requests, server.pauses) == (0, len(faults) + 1, pauses)


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (["cut"] * 3, "IncompleteRead"),
        (["cut, of no stated length"], "archive"),
        (["a web page"], "not a whole tar or zip archive"),
        (["not found"], "404"),
        ([(403, None)], "403"),
        ([(503, None)] * 5, "503"),
        ([(429, "3600")], "a pause of 60 minutes"),
    ],
)
def test_a_failed_download_leaves_nothing_and_can_be_tried_again(run_cli, server, cache, faults, cause):
    server.faults += faults
    outcome = run_cli(*server.fetch)
    assert outcome.code == 2
    assert f"error: {server.fetch[-1]}: " in outcome.err
    assert cause in outcome.err
    assert [path for path in cache.rglob("*") if path.is_file()] == []
    assert run_cli(*server.fetch).code == 0


def test_the_real_archive_gives_exactly_the_reference_sets(real_data):
    massbank.fetch(real_data / "massbank-ei-ci.tar.gz")
    for dataset, folder in (("massbank-ei", "ei-replicates"), ("massbank-ri", "ri-metabolites")):
        for part in ("library", "queries"):
            built = {each.id: each for each in eimix.read(f"{dataset}:part={part}")}
            reference = eimix.read(real_data / folder / f"{part}.msp")
            assert sorted(built) == sorted(each.id for each in reference)
            for theirs in reference:
                ours = built[theirs.id]
                assert (ours.name, ours.inchikey, ours.ri) == (theirs.name, theirs.inchikey, theirs.ri)
                # The reference files keep six digits.
                assert np.abs(ours.mz / theirs.mz - 1).max() < 1e-5
                assert np.abs(ours.intensity / theirs.intensity - 1).max() < 1e-5


def test_the_working_library_has_replicates_and_keeps_derivatives_apart(release):
    silyl = ["MS$FOCUSED_ION: DERIVATIVE_TYPE 2TMS", "MS$FOCUSED_ION: DERIVATIVE_FORM C8H22Si2"]
    index = ["AC$CHROMATOGRAPHY: RETENTION_INDEX 1250"]
    records = [
        record("Lab-1"),
        record("Lab-2", peaks=PEAKS | {41: 900}),
        record("Lab-3"),
        record("RIKEN-1", peaks=PEAKS | {73: 999}, also=silyl + index),
        record("Osaka_Univ-1", peaks=PEAKS | {147: 999}, title="; n TMS"),
        record("Lab-4", peaks=PEAKS | {42: 900}, smiles="[13C]"),
        record("Lab-5", peaks=PEAKS | {44: 900}, also=["AC$MASS_SPECTROMETRY: IONIZATION_ENERGY 20 eV"]),
    ]
    massbank.fetch(release(records))
    library = eimix.Library.read("massbank-library")
    assert sorted(each.name for each in library) == [
        "MADE-UP",
        "MADE-UP",
        "MADE-UP (2 TMS)",
        "MADE-UP (n TMS)",
    ]
    assert len(library.compound_keys) == 3
    (silylated,) = (each for each in library if "2 TMS" in each.name)
    assert (silylated.formula, silylated.ri, silylated.inchikey) == ("C8H22Si2", 1250, None)
    assert silylated.get("Parent InChIKey").startswith(DEVELOPMENT)


def test_records_that_contradict_their_formula_or_replicates_are_flagged(release):
    other = {mass + 100: height for mass, height in PEAKS.items()}
    records = [record("Lab-1"), record("Lab-2", peaks=PEAKS | {41: 900}), record("Lab-3", peaks=other)]
    massbank.fetch(release([*records, record("Lab-4", TEST, other, also=["CH$FORMULA: C2H6"])]))
    flags = {each.id[-1]: each.get("Flag") for each in eimix.read("massbank-library")}
    assert (flags["1"], flags["2"], "which agree" in flags["3"], "too heavy" in flags["4"]) == (
        None,
        None,
        True,
        True,
    )
    assert sorted(accessions("massbank-library:flagged=false")) == ["Lab-1", "Lab-2"]
    hits = eimix.search(eimix.Spectrum(list(other), list(other.values())), "massbank-library", "cosine")
    assert set(hits.to_table().column("record_flag")) == {flags["3"], flags["4"]}


def test_an_experiment_refuses_massbanks_queries_on_the_working_library(release, tmp_path):
    massbank.fetch(release())
    eimix.convert("massbank-library", tmp_path / "saved.msp")
    for library in ("massbank-library", tmp_path / "saved.msp"):
        with pytest.raises(eimix.InputError, match="not for testing"):
            eimix.run({"library": library, "queries": "massbank-ei", "scorers": ["cosine"]}, workers=1)


def test_an_earlier_releases_cache_works_and_is_completed_by_a_fetch(release):
    manifest = massbank.fetch(source := release()).folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace("working-library", "another-part"))
    assert accessions("massbank-ei")
    with pytest.raises(eimix.InputError, match="fetch massbank` again"):
        accessions("massbank-library")
    massbank.fetch(source)
    assert accessions("massbank-library")


def test_the_working_library_is_cached_until_its_file_changes(release, cache, monkeypatch):
    monkeypatch.setattr("eimix._io.library_cache.SMALLEST_CACHED_BYTES", 0)
    massbank.fetch(release())
    names = [each.name for each in eimix.Library.read("massbank-library", cache=False)]
    assert not list(cache.rglob("*.arrays"))
    assert [each.name for each in eimix.Library.read("massbank-library")] == names
    assert len(list(cache.rglob("*.arrays"))) == 1
    (path,) = cache.rglob("working-library.msp")
    path.write_text(path.read_text().replace(f"Name: {names[0]}", "Name: changed", 1))
    assert eimix.Library.read("massbank-library")[0].name == "changed"
