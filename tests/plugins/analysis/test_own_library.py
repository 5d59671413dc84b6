"""A review adds to the user's library, corrects it and takes back from it, and no other record changes."""

import codecs
import json
import random
import re
from dataclasses import replace
from pathlib import Path

import pytest

import eimix
from eimix_plugins.analysis import analyze
from eimix_plugins.analysis._stages.review import read_review
from small_runs import LIBRARY, QUICK, compound, names, run_of, write_mgf

DIALECTS = Path(__file__).parents[1] / "sources" / "dialects"
READABLE = sorted(
    name
    for name in json.loads((DIALECTS / "expected.json").read_text("utf-8"))
    if (DIALECTS / name).is_file() and not name.startswith("broken")
)
APPENDABLE = [name for name in READABLE if name.lower().endswith((".msp", ".msl")) and name != "cp1252.msp"]
TIMES = (1.0, 2.0, 3.0)
pytestmark = pytest.mark.filterwarnings("ignore::eimix.EimixWarning")


def oil(folder, name="oil", scale=1, shift=0):
    folder.mkdir(exist_ok=True)
    peaks = [(LIBRARY[round(time)], time + shift, scale * 100 * time) for time in TIMES]
    return write_mgf(folder / f"{name}.mgf", peaks)


@pytest.fixture(scope="module")
def namesakes(tmp_path_factory):
    """Two samples with one file name, and the same compounds at the same times."""
    files = [oil(tmp_path_factory.mktemp("oil"), scale=scale) for scale in (1, 2)]
    return [analyze(each, LIBRARY, areas=each.with_suffix(".csv"), **QUICK) for each in files]


def review_file(folder, rows):
    (folder / "review.csv").write_text("\n".join(["rt_min,action,name", *rows]), encoding="utf-8")
    return folder / "review.csv"


def add(analysis, rows, mine):
    review = read_review(review_file(mine.parent, rows))
    corrected = review.applied(analysis.samples[0], analysis._known)
    return replace(analysis, samples=[corrected]).add_to_library(mine)


def names_in(library):
    return sorted(each.name for each in eimix.read(library) if each.get("Confirmed in"))


def as_saved(name, chance):
    """A dialect's file, with the line ends and the last line that some editor gave it."""
    content = (DIALECTS / name).read_bytes().replace(b"\r\n", b"\n").rstrip(b"\n")
    content += chance.choice([b"", b"\n", b"\n\n\n", b"\n\n# checked in May\n"])
    return content.replace(b"\n", chance.choice([b"\n", b"\r\n", b"\r"]))


@pytest.mark.parametrize("dialect", APPENDABLE)
def test_no_sequence_of_reviews_changes_a_byte_of_another_record(dialect, namesakes, tmp_path):
    chance, mine = random.Random(dialect), tmp_path / f"mine{Path(dialect).suffix}"
    theirs = [as_saved(dialect, chance)]
    mine.write_bytes(theirs[0])
    count, given = len(eimix.read(mine)), [{}, {}]
    for step in range(25):
        if chance.random() < 0.25:  # Another program appends to the file.
            other = chance.choice([dialect, "matchms_export.msp", chance.choice(APPENDABLE)])
            theirs.append(as_saved(other, chance).removeprefix(codecs.BOM_UTF8))
            mine.write_bytes(mine.read_bytes() + b"\r\n\r\n" + theirs[-1])
            count += len(eimix.read(DIALECTS / other))
            continue
        sample, time = chance.randrange(2), chance.choice(TIMES)
        given[sample][time] = chance.choice([f"name,α-name {step}", f"name,name {step}", "unknown,", None])
        add(namesakes[sample], [f"{time},{row}" for time, row in given[sample].items() if row], mine)

        content, position = mine.read_bytes(), 0
        for piece in theirs:
            position = content.index(piece, position) + len(piece)
        named = [row[5:] for rows in given for row in rows.values() if row and row.startswith("name")]
        assert names_in(mine) == sorted(named)
        assert len(eimix.read(mine)) == count + len(named)


@pytest.mark.parametrize("dialect", sorted(set(READABLE) - set(APPENDABLE)))
def test_a_library_in_another_format_is_refused_and_stays_as_it_is(dialect, namesakes, tmp_path):
    (mine := tmp_path / dialect).write_bytes(before := (DIALECTS / dialect).read_bytes())
    with pytest.raises(eimix.InputError, match="plain MSP file in UTF-8"):
        add(namesakes[0], ["1,confirm"], mine)
    assert mine.read_bytes() == before


def test_the_last_name_can_be_taken_back_and_given_again(namesakes, tmp_path):
    (mine := tmp_path / "mine.msp").write_bytes(remark := codecs.BOM_UTF8 + b"# our library\n\n")
    add(namesakes[0], ["1,name,a slip"], mine)
    with pytest.warns(eimix.EimixWarning, match="took .*a slip.* out of mine.msp"):
        assert add(namesakes[0], [], mine) == 0
    assert mine.read_bytes() == remark
    add(namesakes[0], ["1,name,right"], mine)
    assert names_in(mine) == ["right"]


def test_a_change_that_would_swallow_a_record_is_not_made(namesakes, tmp_path):
    (mine := tmp_path / "mine.msp").write_bytes(
        before := b"Name: a\nNum peaks: 1\n44 9\n\nNotes: unfinished\n"
    )
    with pytest.raises(eimix.InputError, match="nothing was changed"):
        add(namesakes[0], ["1,confirm"], mine)
    assert mine.read_bytes() == before


def test_a_record_is_found_again_under_other_settings_and_stays_if_its_peak_is_not(tmp_path):
    run, mine = run_of((LIBRARY[1], 1, 2e6), (LIBRARY[2], 2, 1e6)), tmp_path / "mine.msp"
    add(analyze(run, LIBRARY, **QUICK), ["1,name,early", "2,name,a slip"], mine)
    other = analyze(run, LIBRARY, deconvolver="apex-scans", start=1.5, **QUICK)
    add(other, ["2,name,right"], mine)
    assert names_in(mine) == ["early", "right"]


def test_a_name_that_is_taken_back_does_not_come_back_from_the_library(tmp_path):
    run, mine = (
        write_mgf(tmp_path / "oil.mgf", [(compound(99), 1, 5), (LIBRARY[2], 2, 5)]),
        tmp_path / "mine.msp",
    )
    eimix.write(LIBRARY, bought := tmp_path / "bought.msp")
    add(analyze(run, bought, **QUICK), ["1,name,a slip", "2,confirm"], mine)
    assert names(analyze(run, [bought, mine], **QUICK))[0] == "a slip"
    found = analyze(run, [bought, mine], review=review_file(tmp_path, ["2,confirm"]), **QUICK)
    found.add_to_library(mine)
    assert (names(found), names_in(mine)) == (["unknown", "compound 2"], ["compound 2"])


def test_a_study_corrects_its_record_after_a_run_was_added_and_spares_another_studys(tmp_path):
    a, b, c, d = (oil(tmp_path, name, 1 + step, 0.004 * step) for step, name in enumerate("abcd"))
    mine = tmp_path / "mine.msp"
    for runs, rows, expected in [
        ([a, b], ["1,name,a slip", "2,name,kept"], ["a slip", "kept"]),
        ([a, b, c], ["1,name,right", "2,name,kept"], ["kept", "right"]),
        ([a, d], ["3,name,other"], ["kept", "other", "right"]),
        ([a, b, c], ["2,name,kept"], ["kept", "other"]),
    ]:
        analyze(runs, LIBRARY, review=review_file(tmp_path, rows), workers=1, **QUICK).add_to_library(mine)
        assert names_in(mine) == expected


def test_a_record_without_checksums_is_replaced_by_the_very_same_peak(namesakes, tmp_path):
    add(namesakes[0], ["1,name,a slip"], mine := tmp_path / "mine.msp")
    mine.write_text(re.sub("Run checksums.*\n", "", mine.read_text()))
    with pytest.warns(eimix.EimixWarning, match="the library keeps a slip"):
        add(namesakes[1], ["1,name,other"], mine)
    add(namesakes[0], ["1,name,right"], mine)
    assert names_in(mine) == ["other", "right"]


def test_a_typed_name_is_not_replaced_by_the_usual_one_in_the_next_sample(namesakes, tmp_path):
    add(namesakes[0], ["1,name,methylbenzene"], mine := tmp_path / "mine.msp")
    assert eimix.compound_facts("methylbenzene").usual_name == "toluene"
    row = analyze(oil(tmp_path, "next", 3), mine, **QUICK).results_table().rows[0]
    assert (row["name"], row["cas"]) == ("methylbenzene", "108-88-3")
