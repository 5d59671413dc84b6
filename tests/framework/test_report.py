from xml.etree.ElementTree import Element, SubElement

import eimix
from eimix.plots import line_style, literal, mirror_plot, to_svg
from eimix.report import Report

MARKUP = "<img src=x> $a_$ &"
SPECTRUM = eimix.Spectrum([41, 93], [20, 100], name=MARKUP)


def test_everything_that_is_added_stays_text():
    report = Report(MARKUP, MARKUP)
    for add in (report.heading, report.paragraph, report.warning, report.code):
        add(MARKUP)
    report.items([MARKUP])
    report.facts({MARKUP: MARKUP})
    drawing = Element("svg")
    SubElement(drawing, "text").text = MARKUP
    with report.folded(MARKUP):
        report.table(eimix.Table.of([{MARKUP: MARKUP}]), MARKUP)
        report.figure(mirror_plot(SPECTRUM, SPECTRUM), MARKUP)
        report.drawing(drawing, MARKUP)
    html = report.to_html().replace("<wbr>", "")
    assert "<img" not in html
    assert html.count("&lt;img src=x&gt; $a_$ &amp;") == 19
    assert all(label in html for label in ("Table 1.", "Figure 1.", "Figure 2."))


def test_a_figure_always_gives_the_same_bytes():
    assert to_svg(mirror_plot(SPECTRUM, SPECTRUM)) == to_svg(mirror_plot(SPECTRUM, SPECTRUM))


def test_lines_of_one_colour_differ_in_their_dashes():
    assert len({str(line_style(index)) for index in range(40)}) == 40


def test_a_label_is_shortened_and_never_hidden_from_a_legend():
    assert literal("_" + "a" * 99, longest=5) == "\u200b_aaa…"
