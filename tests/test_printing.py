"""Each kind of report is printed on A4 and shown on narrow screens, and no part of a table is lost."""

import re
import unicodedata

import pytest
from pypdf import PdfReader

import eimix
import small_experiment
from browser import wait_until_drawn
from eimix.report import Report
from eimix_plugins.analysis import analyze
from eimix_plugins.reconstruction import write_example
from small_runs import LIBRARY, QUICK, compound, run_of

pytestmark = pytest.mark.filterwarnings("ignore::eimix.EimixWarning")
ROWS = """selector => [...document.querySelectorAll(selector)].flatMap(
    table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent)))"""
LONG_NAME = "(1R,4aR,8aS)-4a,8-dimethyl-2-(prop-1-en-2-yl)-1,2,3,4,4a,5,6,8a-octahydronaphthalen-1-ol"
NAMED = [each.replace(name=f"{LONG_NAME} {each.name}", ri=1000) for each in LIBRARY]


def identification(out, run_cli):
    scorers = [
        "cosine",
        "weighted-cosine:intensity_power=0.5,mass_power=1.1",
        "entropy-similarity",
        "learned",
    ]
    small_experiment.run(out, scorers=scorers)


def mixtures(out, run_cli):
    config = {"kind": "mixtures", "library": small_experiment.LIBRARY, "queries": small_experiment.QUERIES}
    config["mixing"] = {"count": 12}
    eimix.run(config | {"unmixers": ["stripping", "top-hits:scorer=weighted-cosine"]}, out, workers=1)


def deconvolution(out, run_cli):
    config = {"kind": "deconvolution", "library": LIBRARY, "queries": LIBRARY, "pairs": 2}
    eimix.run(config | {"resolutions": [0.4, 2], "ratios": [1]}, out, workers=1)


def simulated_study(out, run_cli):
    config = {"kind": "study", "library": LIBRARY, "queries": LIBRARY, "compounds": 4, "runs": 3}
    eimix.run(config, out, workers=1)


def analysis(out, run_cli):
    run = run_of(*((compound(seed + 25), 0.3 + 0.4 * seed, 1e6) for seed in range(8)))
    analyze(run, NAMED, out=out, **QUICK)


def study(out, run_cli):
    """It has more amounts than are shown unfolded, and more runs than fit side by side."""
    names = [f"2024_05_17_batch_{number:02}" for number in range(12)]
    runs = [
        run_of(*((LIBRARY[each], 1 + each, 1e5 * (number + 1)) for each in range(3)), name=name)
        for number, name in enumerate(names)
    ]
    rows = [f"{name},standard,{number + 1}" for number, name in enumerate(names)]
    (sheet := out.parent / "sheet.csv").write_text("\n".join(["run,type,amount", *rows]))
    analyze(runs, NAMED, sheet=sheet, out=out, workers=1, **QUICK)


def lookup(out, run_cli):
    eimix.search(NAMED[:2], NAMED, "cosine").write_html(out / "report.html")


def reconstruction(out, run_cli):
    write_example(out)
    inputs = [out / "mixture.msp", "--product-ions", out / "product-ions.msp", "--ci", out / "ci.msp"]
    options = ["--library", out / "library.msp", "--scorer", "cosine", "--report", out / "report.html"]
    assert run_cli("reconstruct", *inputs, *options).code == 0


def squeezed(text):
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", text))


def printed_text(page, path):
    page.pdf(path=path, format="A4")
    return squeezed("".join(each.extract_text() for each in PdfReader(path).pages))


@pytest.mark.parametrize(
    "make",
    [identification, mixtures, deconvolution, simulated_study, analysis, study, lookup, reconstruction],
)
def test_every_row_of_every_table_is_printed_whole(make, chromium, run_cli, tmp_path):
    make(tmp_path / "out", run_cli)
    with chromium.new_context(viewport={"width": 1000, "height": 800}) as context:
        page = context.new_page()
        page.goto((tmp_path / "out" / "report.html").as_uri())
        if page.locator("#view").count():
            wait_until_drawn(page)
        hidden = "box => box.checkVisibility() && box.scrollWidth > box.clientWidth + 1"
        assert not page.evaluate(f"[...document.querySelectorAll('.scrolling')].some({hidden})")
        rows = page.evaluate(ROWS, "table:not(.screen-only table)")
        text = printed_text(page, tmp_path / "report.pdf")
        if page.locator("#finish").count():
            page.click("#finish")
            rows += page.evaluate(ROWS, "#results table")
            text += printed_text(page, tmp_path / "finished.pdf")
    assert len(rows) > 1
    assert [row for row in rows if squeezed("".join(row)) not in text.replace("▴", "")] == []


def test_a_table_that_is_too_wide_prints_in_parts_and_keeps_its_names_on_a_phone(chromium, tmp_path):
    rows = [
        {"rank": row, "method": f"method {row}"}
        | {f"dataset_{each}": f"{row}.{each:03}" for each in range(40)}
        for row in (1, 2)
    ]
    report = Report("Wide")
    with report.folded("Folded"):
        report.table(eimix.Table.of(rows), "The caption.")
    report.write(tmp_path / "report.html")
    with chromium.new_context(viewport={"width": 360, "height": 700}) as context:
        page = context.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        text = printed_text(page, tmp_path / "report.pdf")
        page.click("summary")
        page.evaluate("document.querySelector('.table').scrollLeft = 1e5")
        for words in ("method 2", "2.039", "The caption."):
            box = page.get_by_text(words).first.bounding_box()
            assert 0 <= box["x"] < box["x"] + box["width"] <= 360
    assert all(str(cell) in text for row in rows for cell in list(row.values())[2:])
    assert text.count("method2") == text.count("Thecaption.") > 1
