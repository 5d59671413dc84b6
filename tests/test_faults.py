"""Small made-up runs, sheets and tables that invite a wrong result, each with a command and the right one.

In a case, `expect` gives columns of the output `table`. Its `refused` is text that the error must hold, and
`or_refused` allows such an error instead. `ratios` gives a named row's areas over its first, and `or_says`
is a pattern that is accepted instead, in a message or among the flags.
"""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "faults"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


def rows_in(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_the_result_is_right_or_the_user_is_told(case, run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    words = [word.replace("OUT", str(tmp_path / "out")) for word in shlex.split(case["command"])[1:]]
    outcome, out, expect = run_cli(*words), Path(words[-1]), dict(case["expect"])
    # The names of the file and of this test's folder must not pass for a message.
    said = outcome.err.replace(str(tmp_path), "").replace(case["file"].split(".")[0], "")
    refusal = expect.pop("or_refused", expect.get("refused"))
    if outcome.code:
        assert outcome.code == 2 and refusal is not None and refusal.lower() in said.lower(), outcome.err
        return
    flags = (out / "flags.csv").read_text(encoding="utf-8") if (out / "flags.csv").is_file() else ""
    if "or_says" in case and re.search(case["or_says"], said + flags, re.IGNORECASE):
        return
    assert "refused" not in expect
    rows = rows_in(out / case.get("table", "components.csv") if out.is_dir() else out)
    for column, values in expect.items():
        kind = str if isinstance(values[-1], str) else float
        found = [kind(row[column]) if row[column] else None for row in rows]
        assert found == pytest.approx(values, abs=case.get("tolerance", 0.02))
    for name, ratios in case.get("ratios", {}).items():
        row = next(row for row in rows if row["name"] == name)
        areas = [float(row[f"r{run}"]) for run in range(len(ratios))]
        assert [area / areas[0] for area in areas] == pytest.approx(ratios, rel=0.05)
