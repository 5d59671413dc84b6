"""One spectrum, quickly: pasted peaks, the compound's facts, and the mirror plots."""

import csv
import io
import os
import threading

import pytest

import eimix
from browser import opened

HOSTILE = '</script><script>alert(1)</script> <a href="x">"q"</a>'
LIBRARY = [
    eimix.Spectrum(
        [39, 65, 91, 92],
        [100, 120, 999, 700],
        name="toluene",
        formula="C7H8",
        cas="108-88-3",
        metadata={"SMILES": "Cc1ccccc1"},
    ),
    eimix.Spectrum([51, 77, 78, 91], [200, 250, 999, 20], name=HOSTILE, metadata={"SMILES": "n/a"}),
    eimix.Spectrum([43, 58], [999, 400], name="acetone", molecular_weight=58.08),
]


@pytest.fixture
def library(tmp_path):
    eimix.write(LIBRARY, tmp_path / "library.msp")
    return tmp_path / "library.msp"


@pytest.fixture
def paste(monkeypatch):
    return lambda text: monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))


@pytest.mark.parametrize(
    "text",
    [
        "39 10\n65 12\n91 100\n92 70",
        "m/z\tintensity\r\n39\t10\r\n65\t12\r\n91\t100\r\n92\t70\r\n",
        "39:10 65:12 91:100 92:70",
        "39 10; 65 12; 91 100; 92 70;",
        "39 10 65 12 91 100 92 70\n",
        "Name: mine\nNum Peaks: 4\n39 10\n65 12\n91 100\n92 70",
    ],
)
def test_pasted_peaks_are_searched_and_the_hit_has_its_formula_weight_and_cas(run_cli, library, paste, text):
    paste(text)
    outcome = run_cli("search", "-", "--library", library, "--scorer", "cosine", "--top", 1)
    assert " toluene C7H8 92 108-88-3 1 " in " ".join(outcome.out.split()), outcome.err


def test_a_piped_mixture_is_unmixed(run_cli, library, paste, tmp_path):
    paste("39 10\n43 100\n58 40\n65 12\n91 100\n92 70\n")
    options = "--unmixer", "stripping", "--components", 2
    run_cli("unmix", "-", "--library", library, *options, "--out", tmp_path / "parts.csv")
    rows = csv.DictReader((tmp_path / "parts.csv").read_text(encoding="utf-8").splitlines())
    assert {row["name"]: row["weight"] for row in rows} == {"toluene": "92", "acetone": "58"}


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_named_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["43 100\n58 40\n"], daemon=True).start()
    assert eimix.read(str(pipe))[0].mz.tolist() == [43, 58]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(" \n", "nothing was pasted"), ("43 100\n58 -4\n", "negative"), ("hello", "holds no spectra")],
)
def test_a_bad_paste_is_an_error_about_the_standard_input(run_cli, library, paste, text, cause):
    paste(text)
    outcome = run_cli("search", "-", "--library", library)
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert " standard input" in outcome.err


def mirrored(page):
    """The masses below the axis."""
    traces = page.evaluate("document.querySelector('#mirror .plot').data")
    return sorted({x for trace in traces for x, y in zip(trace["x"], trace["y"], strict=True) if y and y < 0})


def test_the_page_of_hits_mirrors_any_candidate(run_cli, library, chromium, tmp_path):
    run_cli("search", library, "--library", library, "--scorer", "cosine", "--out", tmp_path / "hits.html")
    with opened(chromium, tmp_path / "hits.html") as page:
        assert mirrored(page) == [39, 65, 91, 92]
        assert "108-88-3" in page.inner_text("#card")
        assert page.evaluate("document.querySelector('#card img').naturalWidth") > 0
        assert "in library.msp (3 records)" in page.inner_text("header")
        page.evaluate("Plotly.relayout(document.querySelector('#mirror .plot'), {'xaxis.range': [70, 95]})")
        page.keyboard.press("ArrowRight")
        assert page.evaluate("document.querySelector('#mirror .plot').layout.xaxis.range") == [70, 95]
        assert mirrored(page) == [51, 77, 78, 91]
        assert HOSTILE in page.inner_text("#candidates .chosen")
        assert not page.locator("#card img").count()
        page.click("#query-list tr:last-child")
        assert (page.inner_text("#query-name"), mirrored(page)) == ("acetone", [43, 58])
        assert page.evaluate("document.querySelector('#mirror .plot').layout.xaxis.range[0]") < 43


def test_the_page_of_parts_fits_a_phone(chromium, tmp_path):
    mixture = eimix.Spectrum([39, 43, 58, 65, 91, 92], [10, 100, 40, 12, 100, 70])
    eimix.unmix([mixture], LIBRARY, "stripping", components=2).write_html(tmp_path / "parts.html")
    with opened(chromium, tmp_path / "parts.html", width=390) as page:
        page.get_by_text("acetone").click()
        assert mirrored(page) == [43, 58]


def test_a_notebook_shows_the_table_and_the_plots_without_scripts():
    html = eimix.search(LIBRARY[0], LIBRARY, "cosine", top=2)._repr_html_()
    assert (html.count("<svg"), html.count("<tr>")) == (2, 3)
    assert "C7H8, weight 92, 108-88-3" in html
    assert "<script" not in html and "&lt;script&gt;" in html
