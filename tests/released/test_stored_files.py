"""What a release stored opens whole, and commands on it write the same columns and values."""

import contextlib
import csv
import json
import shutil
import tomllib

import pytest

import eimix
from eimix._cli.main import main


@pytest.fixture(scope="module")
def folder(release, tmp_path_factory):
    """A copy of the stored files, in which the release's commands have been run."""
    copy = shutil.copytree(release / "stored", tmp_path_factory.mktemp("released") / "stored")
    with contextlib.chdir(copy):
        for line in tomllib.loads((release / "commands.toml").read_text())["commands"]:
            assert main(line.split()) == 0, line
    return copy


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def leaves(value, path=()):
    """Each number or text of a JSON document, with the keys that lead to it."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield "/".join(map(str, path)), value


def test_the_tables_keep_their_columns(folder, surface):
    for table, columns in surface["columns"].items():
        assert set(columns) <= set(rows_of(folder / table)[0]), table


def test_searches_of_the_stored_libraries_give_the_same_scores(folder, surface):
    for table, scores in surface["scores"].items():
        best = [float(row["score"]) for row in rows_of(folder / table) if row["rank"] == "1"]
        assert best == pytest.approx(scores, abs=2e-4), table


def test_a_stored_review_is_applied(folder):
    if not (folder / "review.csv").exists():
        pytest.skip("this release had no reviews")
    reviewed = [
        row["name"] for row in rows_of(folder / "reviewed/components.csv") if row["reviewed"] == "true"
    ]
    assert len(reviewed) == len(rows_of(folder / "review.csv"))
    assert "bornyl acetate" in reviewed


# Values that a release got wrong. In 7008d78, rounding errors of 1e-15 put eight equal probabilities in an
# order; with its probabilities rounded to 12 decimals, that release gives this value too.
CORRECTED = {"7008d78": {"metrics/0/coverage_at_95_low": 0.05}}


def test_the_stored_config_gives_the_stored_metrics(folder, release):
    stored, again = (
        dict(leaves(json.loads((folder / name).read_text())))
        for name in ("metrics.json", "again/metrics.json")
    )
    assert again.pop("schema_version") >= stored.pop("schema_version")
    for key, value in (stored | CORRECTED.get(release.name, {})).items():
        assert again[key] == (
            pytest.approx(value, rel=1e-3, abs=1e-4) if isinstance(value, float) else value
        ), key


@pytest.mark.parametrize("suffix", ["json", "msp", "mgf"])
def test_a_stored_library_opens_whole(release, suffix):
    """The three files hold the same spectra, and the JSON one can be read without eimix."""
    records = json.loads((release / "stored/spectra.json").read_text())
    for spectrum, record in zip(eimix.read(release / f"stored/spectra.{suffix}"), records, strict=True):
        masses, heights = zip(*record.pop("peaks"), strict=True)
        assert spectrum.mz == pytest.approx(masses)
        assert spectrum.intensity == pytest.approx(heights)
        assert dict(spectrum.ri_by_class) == record.pop("ri_by_class")
        del record["eimix_format"]
        assert {field: getattr(spectrum, field) for field in record} == pytest.approx(record)
