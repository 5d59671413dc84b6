"""The list of methods, the standings and the failures, which all kinds of experiment share."""

from html import unescape
from typing import Any

import pytest

import eimix
from eimix._experiment.config import Config
from eimix._experiment.schema import CommonKeys
from eimix.experiments import Bootstrap, Computer, Method, Methods, Page, Standings, Workspace
from small_experiment import LIBRARY, QUERIES, Window, run


class Procedure(Method):
    deconvolver: Any = "apex-scans"
    scorer: Any = "cosine"
    filters: Any = ()
    unmixer: Any = None
    top: int = 1


class Keys(CommonKeys):
    methods: Methods[Procedure]


def methods(listed):
    keys = Keys(methods=listed)
    return Workspace(Config({}, {}), keys, Computer(workers=1), None).methods(keys.methods, "methods")


def test_a_method_of_several_plugins_takes_a_grid_on_any_of_them():
    found = methods(
        [
            "apex-scans",
            {"scorer": "cosine", "grid": {"mass_power": [1, 2]}},
            {"label": "mine", "filters": Window, "grid": {"filters": {"width": 7}, "top": [2]}},
            {"unmixer": "stripping", "grid": {"scorer": ["pbm", "cosine"]}},
        ]
    )
    assert list(found) == [
        "apex-scans",
        "cosine:mass_power=1",
        "cosine:mass_power=2",
        "mine (filters.width=7,top=2)",
        "pbm + stripping",
        "cosine + stripping",
    ]
    first, _, second, mine, pbm, _ = found.values()
    assert (first.deconvolver.name, first.scorer.name, first.unmixer) == ("apex-scans", "cosine", None)
    assert (second.scorer.mass_power, mine.filters, mine.top, pbm.scorer.name) == (2, (Window(7),), 2, "pbm")


def test_no_filters_is_not_the_same_as_none_chosen():
    class Choosing(Procedure):
        filters: Any = None

    keys = Keys(methods=[Choosing(), Choosing(filters="none")])
    found = Workspace(Config({}, {}), keys, Computer(workers=1), None).methods(keys.methods, "methods")
    assert {label: each.filters for label, each in found.items()} == {"apex-scans": None, "no filters": ()}


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        (["apex-scans", "apex-scans"], "2 rows are called 'apex-scans'"),
        ({"grid": {"unmixer.most": [1]}}, "needs just one unmixer to vary"),
        ({"grid": {"top": ["many"]}}, "the grid can't take 'many'"),
        ({"scorer": "cosine", "grid": {"mass_powr": [1]}}, "mass_power"),
    ],
)
def test_a_wrong_list_is_explained(listed, cause):
    with pytest.raises(eimix.InputError, match=cause):
        methods(listed)


def test_a_mixture_config_takes_a_grid():
    entry = {"unmixer": "top-hits", "label": "top", "grid": {"scorer": ["cosine", "pbm"]}}
    config = {"kind": "mixtures", "unmixers": entry, "mixing": {"count": 6}}
    result = eimix.run(config, library=LIBRARY, queries=QUERIES, workers=1)
    assert sorted(result.metrics.column("method")) == ["top (scorer=cosine)", "top (scorer=pbm)"]


def test_a_study_config_takes_labels():
    changes = {"deconvolvers": {"deconvolver": "apex-scans", "label": "Apex"}, "compounds": 3, "runs": 2}
    assert eimix.run("study", changes=changes, workers=1).metrics.column("method") == ["Apex"]


def test_the_points_of_a_grid_that_fail_for_one_cause_are_told_once(tmp_path):
    def broken(query, reference, power=1):
        raise ValueError("no luck")

    result = run(tmp_path, scorers=["cosine", {"scorer": broken, "grid": {"power": [2, 3, 4]}}])
    assert len(result.failures) == 3
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("missing below") == 1


def test_too_few_cases_are_called_so():
    mean = Bootstrap(range(5)).mean
    standings = Standings({"poor": {"f1": mean([0] * 5)}, "good": {"f1": mean([1] * 5)}}, "f1")
    (row,) = standings.pairs
    assert row["too_few"] and not row["differs"] and row["delta_low"] is None
    assert "too few peaks" in standings.runner_up("an F1", "peaks")
    page = Page("", "", {}, simulated=False)
    standings.write_differences(page, {}, "peaks")
    assert "even a method that won on every one" in unescape(page.to_html())
    assert standings.table().column("f1") == [1, 0]
