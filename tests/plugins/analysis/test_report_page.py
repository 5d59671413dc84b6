"""The interactive report, worked as a reader would in headless Chromium."""

import re

import numpy as np
import pytest

from browser import opened, wait_until_drawn
from eimix_plugins.analysis import _page_data, analyze
from eimix_plugins.analysis._page_scans import page_scans
from eimix_plugins.deconvolution import deconvolve
from report_page import choose, column, saved
from small_runs import LIBRARY, QUICK, compound, names, rows_of, run_of

SCRIPT, FORMULA = "</script><script>alert(1)</script><img src=x>", "=1+1 \"β\", 'q'"
ISOMER = LIBRARY[1].replace(
    name=SCRIPT, intensity=LIBRARY[1].intensity ** 0.8, formula="C7H8", cas="1234567-89-5"
)
REFERENCES = [*LIBRARY, ISOMER.replace(metadata={"SMILES": "Cc1ccccc1"})]
RUN = run_of(
    (LIBRARY[1], 1, 4e6),
    (compound(98), 1.9, 1e6),
    (LIBRARY[2], 2, 5e5),
    (LIBRARY[3], 3, 2e6),
    (compound(99), 3.5, 1e6),
    (LIBRARY[4], 3.7, 1e6),
)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    analyze(RUN, REFERENCES, out=folder, **QUICK)
    return folder / "report.html"


def plotted(page, panel, part="data"):
    return page.evaluate(f"document.querySelector('#{panel} .plot').{part}")


def test_zooming_tracing_an_ion_and_looking_at_a_peak(chromium, report):
    masses, traces = RUN.ion_traces()
    with opened(chromium, report) as page:
        page.keyboard.press("0")
        box = page.locator("#chromatogram .nsewdrag").first.bounding_box()
        middle = box["y"] + box["height"] / 2
        page.mouse.move(box["x"] + 0.45 * box["width"], middle)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.55 * box["width"], middle, steps=2)
        page.mouse.up()
        page.wait_for_function("() => document.querySelector('#labels').children.length === 2")
        assert plotted(page, "chromatogram", "layout.xaxis.range") == pytest.approx([1.8, 2.2], abs=0.02)
        page.click("#labels >> text=compound 2")
        assert page.inner_text("#peak-name").startswith("3. compound 2")

        mass = int(LIBRARY[2].mz[3])
        page.fill("#masses", str(mass))
        (trace,) = (each for each in plotted(page, "chromatogram") if each.get("name") == f"m/z {mass}")
        assert trace["y"] == pytest.approx(traces[masses == mass][0], rel=0.006)

        scan = traces[:, np.abs(RUN.times - 2).argmin()]
        measured = plotted(page, "measured")[1]
        assert measured["x"] == masses[scan > 0].tolist()
        assert measured["y"] == pytest.approx(100 * scan[scan > 0] / scan.max(), rel=0.012, abs=0.01)
        neighbour, fitted, total = plotted(page, "shapes")
        assert (neighbour["hovertext"], fitted["hovertext"]) == ("2. unknown", "3. compound 2")
        assert max(fitted["y"]) == pytest.approx(np.interp(2, total["x"], total["y"]), rel=0.1)

        page.click("#peaks th >> text=area %")
        assert column(page, "name")[:2] == ["compound 1", "compound 3"]
        page.select_option("#status-filter", "named")
        choose(page, 1)
        page.keyboard.press("ArrowDown")
        assert page.inner_text("#peak-name").startswith("4. compound 3")
        page.fill("#filter", "ND 4")
        assert column(page, "name") == ["compound 4"]


def test_a_review_outlasts_a_reload_and_applies_to_a_rerun_with_other_settings(chromium, report, tmp_path):
    with opened(chromium, report) as page:
        page.click("#candidates tbody tr:nth-child(2)")
        assert "1234567-89-5" in page.inner_text("#card") and page.locator("#card img").count()
        page.click("#accept")
        choose(page, 2)
        page.select_option("#merge", "2")
        choose(page, 4)
        page.keyboard.press("c")
        page.keyboard.press("ArrowDown")
        page.fill("#typed-name", FORMULA)
        page.keyboard.press("Enter")
        page.keyboard.press("ArrowDown")
        for key in "xzu":
            page.keyboard.press(key)
        page.reload()
        wait_until_drawn(page)
        expected = [SCRIPT, "compound 2", "compound 3", FORMULA, "unknown"]
        assert column(page, "name") == [SCRIPT, "unknown", *expected[1:]]
        assert SCRIPT in page.locator("#labels span").all_text_contents()
        percents = [float(cell) for cell in column(page, "area %") if cell]
        review = saved(page, tmp_path / "review.csv")
    assert [row["action"] for row in rows_of(review)] == ["name", "merge", "confirm", "name", "unknown"]
    assert [row["name"] for row in rows_of(review)][::3] == [SCRIPT, f"'{FORMULA}"]

    found = analyze(RUN, REFERENCES, review=review, out=tmp_path / "same", **QUICK)
    assert names(found) == expected
    assert found.samples[0].area_percent == pytest.approx(percents, abs=0.006)
    assert found.to_table().column("reviewed") == [True, None, True, True, True]
    assert found.to_table().rows[0]["cas"] == "1234567-89-5"
    assert names(analyze(RUN, REFERENCES, review=review, deconvolver="apex-scans", **QUICK)) == expected

    with pytest.warns(UserWarning, match="line 2: 'name' at 1.* no peak is at that time"):
        analyze(RUN, REFERENCES, review=review, start=1.5, out=tmp_path / "later", **QUICK)
    with opened(chromium, tmp_path / "later" / "report.html") as page:
        assert page.inner_text("#review-state") == "4 corrections, applied"
        choose(page, 1)
        page.click("#revert")
        again = rows_of(saved(page, tmp_path / "again.csv"))
    assert [row["name"] for row in again] == ["compound 3", f"'{FORMULA}", "", SCRIPT]


def test_a_run_without_the_feature_opens_and_the_filter_knows_masses_and_times(chromium, tmp_path):
    runs = [run_of((LIBRARY[1], 1, 3e6 * (name != "c")), (LIBRARY[2], 2, 1e6), name=name) for name in "abc"]
    (sheet := tmp_path / "sheet.csv").write_text("run,group\na,x\nb,y\nc,x\n")
    first, second = analyze(runs, LIBRARY, sheet=sheet, out=tmp_path, workers=1, **QUICK).study.features
    with opened(chromium, tmp_path / "report.html") as page:
        a, b, c = page.evaluate("document.querySelector('#overlay .plot').data.map(({ line }) => line.color)")
        assert a == c != b
        page.click("#runs tbody tr:nth-child(3)")
        assert "below limit" in page.inner_text("#peak-notes")
        assert page.inner_text("#measured .legend").startswith(("▲ measured at 1.00", "▲ measured at 0.99"))
        page.select_option("#run", label="all runs")
        for typed, feature in ((second.id, second), (str(first.base_peak), first), ("2.0", second)):
            page.fill("#filter", typed)
            assert column(page, "name") == [feature.name]


def test_a_feature_is_seen_and_corrected_across_a_studys_runs_on_a_phone(chromium, tmp_path):
    runs = [
        run_of((LIBRARY[1], 1, 3e6), (LIBRARY[2], 2, 1e6), (LIBRARY[4], 2.5, 1e6), name="<b>a"),
        run_of((LIBRARY[1], 1.01, 1e6), (LIBRARY[3], 3, 1e6), (LIBRARY[4], 2.5, 3e6), name="=b"),
        run_of((LIBRARY[2], 2, 1e6), (LIBRARY[3], 3, 1e6), name="c"),
    ]
    before = analyze(runs, LIBRARY, out=tmp_path, workers=1, **QUICK)
    with opened(chromium, tmp_path / "report.html", width=390, height=800) as page:
        choose(page, 1)
        assert page.locator("#runs td.name").all_inner_texts() == ["<b>a", "=b", "c\nbelow limit"]
        first, second, third = (max(trace["y"]) for trace in plotted(page, "overlay"))
        assert (first / second, third / second) == pytest.approx([3, 0], rel=0.1, abs=0.05)
        page.click("#leave-out")
        page.click("#runs tbody tr:nth-child(2)")
        assert page.inner_text("#measured .legend").startswith("▲ measured at 1.01")
        choose(page, 2)
        page.fill("#typed-name", FORMULA)
        page.keyboard.press("Enter")
        choose(page, 3)
        page.select_option("#merge", "2")
        assert column(page, "area %") == ["", "100.00", ""]
        page.select_option("#run", label="c")
        shown = column(page, "name"), [float(cell) for cell in column(page, "area %")]
        review = saved(page, tmp_path / "review.csv")
    found = analyze(runs, LIBRARY, review=review, out=tmp_path, workers=1, **QUICK)
    # The last run lacks the feature that its second peak was merged into.
    assert [each.name for each in found.samples[2].constituents] == shown[0] == ["compound 2", FORMULA]
    assert found.samples[2].area_percent == pytest.approx(shown[1], abs=0.006)
    assert found.samples[1].area_percent == pytest.approx([100])
    for table in ("areas.csv", "samples.csv"):
        assert [row["name"] for row in rows_of(tmp_path / table)] == ["compound 2", f"'{FORMULA}"]
    assert found.study.cells.totals[1] == pytest.approx(np.nansum(before.study.cells.totals[2:], axis=0))

    (tmp_path / "by-hand.csv").write_text("run,rt_min,action,name\nc,2.0,name,mine\n")
    found = analyze(runs, LIBRARY, review=tmp_path / "by-hand.csv", workers=1, **QUICK)
    assert found.samples[0].constituents[1].name == "mine"
    assert found.add_to_library(tmp_path / "mine.msp") == 1


def test_the_table_shows_without_scripts(chromium, report):
    with chromium.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(report.as_uri())
        assert page.locator("#without-scripts tbody tr:visible").count() == 6
        assert not page.locator("button:visible").count()


def test_a_run_that_is_too_large_is_thinned_around_its_peaks_and_says_so(monkeypatch, tmp_path):
    peaks, most = deconvolve(RUN).peaks, 2500
    assert len(RUN.mz) > most
    data, thinning = page_scans(RUN, peaks, most, len(RUN))
    assert sum(len(heights) for _, heights in data["ions"].values()) == most
    assert "were left out" in thinning[-1]
    for peak in peaks:
        apex = np.abs(data["times"] - peak.rt_min).argmin()
        tall = peak.spectrum.nominal[0][peak.spectrum.nominal[1] > 0.01 * peak.spectrum.intensity.max()]
        assert all(apex in np.cumsum(data["ions"][mass][0]) for mass in tall)
    monkeypatch.setattr(_page_data, "_MOST_POINTS", most)
    analyze(RUN, LIBRARY, out=tmp_path, **QUICK)
    assert re.search('class="warning".*thinned data for oil', (tmp_path / "report.html").read_text("utf-8"))
