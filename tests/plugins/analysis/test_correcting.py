"""No correction in the report goes astray or gets lost, and the page ends in the finished table."""

import re

import pytest
from openpyxl import load_workbook

import eimix
from browser import opened, wait_until_drawn
from eimix_plugins.analysis import _known_names, analyze
from eimix_plugins.indices import Ladder
from report_page import choose, column, saved
from small_runs import LIBRARY, QUICK, compound, names, rows_of, run_of, write_mgf

pytestmark = pytest.mark.filterwarnings("ignore:ri-penalty")
REFERENCES = [
    LIBRARY[1].replace(name="TOLUENE", cas="108-88-3", formula="C7H8"),
    LIBRARY[2].replace(name="1,3,3-TRIMETHYL-2-OXABICYCLOOCTANE", cas="470-82-6", formula="C10H18O"),
    LIBRARY[3].replace(name="α-Pinene", synonyms=("2-pinene",), cas="80-56-8"),
    *LIBRARY[4:],
]
# Beside the largest peak, within a pixel of the whole run's plot, lie two traces.
PEAKS = [
    *((LIBRARY[1], 10, 5000), (compound(90), 10.01, 2), (compound(91), 9.99, 1)),
    *((LIBRARY[2], 20, 3000), (compound(92), 30, 1500), (LIBRARY[4], 40, 497)),
]
INDICES = """Name,RI,Class,CAS
toluene,1003,aromatics,
foenol,1195,alcohols,64-17-5
anisol B,1230,ethers,
far away,1500,ethers,
eucalyptol,1140,ethers,
"""


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oil")
    oil = write_mgf(folder / "oil.mgf", PEAKS)
    (folder / "indices.csv").write_text(INDICES)
    inputs = {"areas": oil.with_suffix(".csv"), "indices": folder / "indices.csv", "filters": "none"}
    ladder = Ladder([9, 10, 11, 12, 13, 14], [0.5, 10, 20, 30, 40, 50])
    return lambda out, **options: analyze(
        oil, REFERENCES, ladder=ladder, out=out, **inputs, **QUICK, **options
    )


@pytest.fixture(scope="module")
def report(analysed, tmp_path_factory):
    analysed(folder := tmp_path_factory.mktemp("report"))
    return folder / "report.html"


def click_marker(page, number):
    """Gives the heading of the peak that is then chosen."""
    x, y = page.evaluate(
        """number => {
            const box = document.querySelectorAll('#chromatogram .trace:nth-last-child(2) .point')[number - 1]
                .getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        number,
    )
    page.mouse.move(x + 1, y)
    page.wait_for_timeout(350)  # Plotly follows the pointer at intervals, and takes quicker clicks for one.
    page.mouse.click(x + 1, y)
    return page.inner_text("#peak-name")


def reloaded(page):
    page.reload()
    wait_until_drawn(page)


def test_what_is_typed_for_one_peak_never_goes_to_the_next(chromium, report):
    with opened(chromium, report) as page:
        choose(page, 5)
        page.click("#typed-name")
        page.keyboard.type("o-xylene")
        assert click_marker(page, 2).startswith("2. toluene")
        page.keyboard.press("Enter")
        assert "o-xylene" not in column(page, "name")
        page.fill("#note", "first")
        click_marker(page, 5)
        assert (page.input_value("#note"), page.input_value("#typed-name")) == ("", "o-xylene")
        page.fill("#note", "second")
        choose(page, 2)
        assert page.input_value("#note") == "first"
        page.fill("#masses", "93")
        page.keyboard.press("ArrowDown")
        assert page.inner_text("#peak-name").startswith("3. ")


def test_a_click_on_a_large_peak_never_picks_a_trace_beside_it(chromium, tmp_path):
    run = run_of((LIBRARY[1], 2, 4e7), (LIBRARY[2], 2.015, 1e6), (LIBRARY[3], 0.5, 1e6))
    assert len(analyze(run, LIBRARY, out=tmp_path, **QUICK).constituents) == 3
    with opened(chromium, tmp_path / "report.html", width=420) as page:
        choose(page, 1)
        page.evaluate("scrollTo(0, 0)")
        assert click_marker(page, 2).startswith("2. compound 1")


def test_a_large_unknown_gets_a_label_before_small_ones(chromium, tmp_path):
    peaks = [(LIBRARY[each], 20 + each / 5, 1) for each in range(20)]
    oil = write_mgf(tmp_path / "oil.mgf", [*peaks, (compound(90), 21.1, 900), (compound(91), 60, 1)])
    analyze(oil, [*LIBRARY], areas=oil.with_suffix(".csv"), out=tmp_path, **QUICK)
    with opened(chromium, tmp_path / "report.html") as page:
        choose(page, 1)
        assert "? 21.10" in page.locator("#labels span").all_text_contents()


def test_undo_takes_back_one_step_and_a_merge_confirms_nothing(chromium, report):
    with opened(chromium, report) as page:
        choose(page, 6)
        page.keyboard.press("u")
        choose(page, 2)
        page.click("#note")
        page.keyboard.type("a note")
        page.click("#undo")
        assert (page.input_value("#note"), column(page, "name")[5]) == ("", "unknown")
        choose(page, 3)
        page.select_option("#merge", "1")
        assert column(page, "status")[1:3] == ["identified", "✓ reviewed"]
        choose(page, 2)
        page.type("#cas", "71-43-2")
        assert (page.input_value("#cas"), column(page, "status")[1]) == ("71-43-2", "✓ reviewed")


def test_corrections_made_after_saving_outlast_the_rerun(chromium, analysed, tmp_path):
    analysed(tmp_path)
    with opened(chromium, tmp_path / "report.html") as page:
        file_names = []
        for number in (4, 6):
            choose(page, number)
            page.keyboard.press("u")
            with page.expect_download() as download:
                page.click("#save")
            file_names.append(download.value.suggested_filename)
            assert page.inner_text("#how-to-apply code") == f"--review {file_names[-1]}"
        assert file_names[0] != file_names[1]
        download.value.save_as(review := tmp_path / file_names[1])
        page.click("#revert")
        for number, name in ((2, "early"), (5, "late")):
            choose(page, number)
            page.fill("#typed-name", name)
            page.keyboard.press("Enter")

        analysed(tmp_path, review=review, start=15)
        reloaded(page)
        assert column(page, "name") == ["unknown", "late", "compound 4"]
        assert page.inner_text("#review-state") == "2 corrections, not saved yet"
        assert "10.000 min" in page.inner_text("#orphans")
        found = analysed(tmp_path, review=saved(page, tmp_path / "again.csv"))
        assert names(found)[1::2] == ["early", "unknown", "compound 4"]
        reloaded(page)
        assert page.inner_text("#review-state") == "3 corrections, applied"

        with pytest.warns(eimix.EimixWarning, match="lack its corrections.* --review .*last-review.csv"):
            analysed(tmp_path)
        reloaded(page)
        assert "last-review.csv" in page.inner_text("main > .warning:has-text('reviewed')")
    assert names(analysed(tmp_path, review=tmp_path / "last-review.csv")) == names(found)


def test_a_name_with_a_comma_needs_no_quotes_in_a_typed_review(chromium, analysed, tmp_path):
    (review := tmp_path / "review.csv").write_text("rt_min,action,name,note\n20.0,name,1,8-cineole,\n")
    analysed(tmp_path, review=review)
    with opened(chromium, tmp_path / "report.html") as page:
        assert column(page, "name")[3] == "1,8-cineole"


def suggested(page):
    return [each.split("\n")[0] for each in page.locator("#suggestions li").all_inner_texts()]


def test_names_given_by_hand_end_in_the_same_table_with_and_without_a_rerun(
    chromium, analysed, report, tmp_path
):
    with opened(chromium, report) as page:
        choose(page, 5)
        page.keyboard.press("n")
        assert suggested(page) == ["foenol", "anisol B"]
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")
        page.fill("#formula", "C9H10O")
        page.select_option("#confidence", "tentative")
        choose(page, 4)
        page.fill("#typed-name", "eucalyptol")
        page.click("#suggestions li:last-child")
        page.select_option("#confidence", "standard")
        choose(page, 6)
        page.fill("#typed-name", "alpha pin")
        assert suggested(page)[0] == "alpha-pinene"
        page.fill("#typed-name", "2-pinene")
        page.keyboard.press("Enter")
        page.fill("#compound-class", "Aromatics")
        page.fill("#note", "=see <b>")
        review = saved(page, tmp_path / "review.csv")
        page.click("#finish")
        at_once = rows_of(saved(page, tmp_path / "at-once.csv", "#results-csv"))
        sheet = load_workbook(saved(page, tmp_path / "at-once.xlsx", "#results-xlsx")).active
        assert page.locator("#results tbody tr:visible").count() == len(at_once)
    expected = [
        "10|1000|1003|toluene|108-88-3|C7H8|aromatics|50|spectrum, index|",
        "20|1100|1140|eucalyptol|470-82-6|C10H18O|ethers|30|spectrum, standard, analyst|",
        "30|1200|1195|foenol|64-17-5|C9H10O|alcohols|15|index, analyst (tentative)|",
        "40|1300||2-pinene|80-56-8|C10H16|Aromatics|4.97|analyst|'=see <b>",
        "|||Unknowns under 0.1% (2 peaks)||||0.03||",
        *("|||Total aromatics||||54.97||", "|||Total ethers||||30||", "|||Total alcohols||||15||"),
        *("|||Total named||||99.97||", "|||Total unknown||||0.03||", "|||Total||||100||"),
    ]
    assert ["|".join(row.values()) for row in at_once] == expected
    assert [cell.value for cell in sheet[5]][3:] == [
        "2-pinene",
        "80-56-8",
        "C10H16",
        "Aromatics",
        4.97,
        "analyst",
        "=see <b>",
    ]
    assert sheet["J5"].data_type == "s"

    found = analysed(tmp_path, review=review, xlsx=True)
    assert rows_of(tmp_path / "results.csv") == at_once
    assert list(load_workbook(tmp_path / "results.xlsx").active.values) == list(sheet.values)
    assert found.add_to_library(tmp_path / "mine.msp") == 2
    with opened(chromium, tmp_path / "report.html") as page:
        assert page.inner_text("#review-state") == "3 corrections, applied"
        page.keyboard.press("t")
        assert rows_of(saved(page, tmp_path / "later.csv", "#results-csv")) == at_once
        page.fill("#unknowns-from", "0.02")
        assert re.match(
            r"10.01\s+1000\s+unknown \(m/z \d+, \d+, \d+\)\s+0.02",
            page.inner_text("#results tbody tr:nth-child(2)"),
        )


def test_a_studys_finished_table_has_a_column_for_each_run(chromium, tmp_path):
    oils = [write_mgf(tmp_path / f"{name}.mgf", peaks) for name, peaks in (("a", PEAKS), ("b", PEAKS[3:]))]
    (review := tmp_path / "review.csv").write_text(
        "rt_min,action,into_rt_min,note\n40,merge,30\n20,note,,broad\n"
    )
    areas = [each.with_suffix(".csv") for each in oils]
    analyze(oils, REFERENCES, areas=areas, review=review, out=tmp_path, workers=1, **QUICK)
    rows = rows_of(tmp_path / "results.csv")
    assert [(row["a"], row["b"], row["note"]) for row in rows[:3]] == [
        ("50", "", ""),
        ("30", f"{300_000 / 4997:.3f}", "broad"),
        ("19.97", f"{199_700 / 4997:.3f}", ""),
    ]
    with opened(chromium, tmp_path / "report.html") as page:
        page.click("#finish")
        assert rows_of(saved(page, tmp_path / "downloaded.csv", "#results-csv")) == rows


def test_a_finished_table_that_was_edited_stays_and_stops_nothing(analysed, tmp_path):
    (tmp_path / "results.csv").write_bytes(edited := b"Compound;%\r\ntoluene;50\r\n")
    with pytest.warns(eimix.EimixWarning, match="finished table was not written"):
        analysed(tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == edited
    assert (tmp_path / "report.html").is_file()


def test_a_real_oil_goes_from_one_command_to_a_table_for_a_paper(chromium, real_data, run_cli, tmp_path):
    oils = real_data / "oils"
    tables = ["--areas", oils / "oil-areas.csv", "--indices", oils / "indices.csv"]
    spectra = [
        oils / "oil.mgf",
        "--ladder",
        oils / "alkanes.mgf",
        "--library",
        real_data / "ei-replicates" / "library.msp",
    ]
    assert run_cli("analyze", *spectra, *tables, "--out", tmp_path).code == 0
    with opened(chromium, tmp_path / "report.html") as page:
        choose(page, column(page, "min").index("15.795") + 1)
        assert "The spectrum gives estragole odds of" in page.inner_text("#support")
        page.keyboard.press("c")
        choose(page, column(page, "min").index("28.905") + 1)
        page.keyboard.press("n")
        page.click("#suggestions >> text=bicyclogermacrene")
        page.select_option("#confidence", "tentative")
        review = saved(page, tmp_path / "review.csv")
        page.click("#finish")
        table = rows_of(saved(page, tmp_path / "table.csv", "#results-csv"))
    rows = {row["name"]: row for row in table}
    shown = ("literature_ri", "cas", "formula", "identified_by")
    assert [rows["estragole"][each] for each in shown] == [
        "1196",
        "140-67-0",
        "C10H12O",
        "spectrum, index, analyst",
    ]
    assert [rows["bicyclogermacrene"][each] for each in shown[::3]] == ["1495", "index, analyst (tentative)"]
    areas = [float(list(row.values())[3]) for row in rows_of(oils / "oil-areas.csv")]
    assert float(rows["estragole"]["area_percent"]) == pytest.approx(100 * areas[0] / sum(areas), abs=1e-3)
    assert run_cli("analyze", *spectra, *tables, "--out", tmp_path, "--review", review).code == 0
    assert rows_of(tmp_path / "results.csv") == table


def test_the_cached_names_follow_the_library():
    def first(name):
        return _known_names.KnownNames(eimix.Library([LIBRARY[0].replace(name=name)])).suggested()[0]

    assert [first(name).cas for name in ("toluene", "toluene", "benzene")] == ["108-88-3"] * 2 + ["71-43-2"]
