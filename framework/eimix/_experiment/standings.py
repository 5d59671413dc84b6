"""Methods in the order of their merit, with the tests of their differences and the words for them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eimix._data.table import Table
from eimix._experiment.page import Page, interval_cell
from eimix._experiment.pairs import HOW_TESTED, Estimates, all_pairs, why_untestable


class Standings:
    """Methods that met the same cases, best first.

    Parameters
    ----------
    estimates
        By method and then by metric, estimates that one `Bootstrap` made.
    by
        The metric that ranks the methods; higher is better. Ties keep their order.
    compared
        The metrics whose differences are tested. By default all are.

    Attributes
    ----------
    ranking
        The methods' labels, best first.
    pairs
        What `all_pairs` gives, with the better method of each pair first.

    Examples
    --------
    >>> from eimix.experiments import Bootstrap
    >>> mean = Bootstrap(range(12)).mean
    >>> standings = Standings({"old": {"f1": mean([0.5] * 12)}, "new": {"f1": mean([1] * 12)}}, "f1")
    >>> standings.ranking, standings.runner_up("an F1", "peaks")
    (['new', 'old'], 'Next is old with an F1 of 0.500, clearly lower.')
    """

    def __init__(self, estimates: Estimates, by: str, compared: Sequence[str] | None = None) -> None:
        self._estimates, self._by = estimates, by
        self.ranking: list[str] = sorted(
            estimates, key=lambda label: -np.nan_to_num(estimates[label][by].value, nan=-np.inf)
        )
        self.pairs: Table = all_pairs(
            {
                label: {name: estimates[label][name] for name in compared or estimates[label]}
                for label in self.ranking
            }
        )

    def table(self) -> Table:
        """A row for each method: `method`, and each metric with the ends of its interval."""
        return Table.of(
            {"method": label}
            | {
                column: value
                for name, estimate in self._estimates[label].items()
                for column, value in estimate.columns(name).items()
            }
            for label in self.ranking
        )

    def runner_up(self, metric: str, cases: str, style: str = ".3f") -> str:
        """Say how far behind the second method is.

        Parameters
        ----------
        metric
            What the sentence calls the ranking metric, such as "a recall".
        cases
            What it calls the cases, such as "mixtures".
        style
            The number's format.

        Returns
        -------
        str
            A sentence for the report's answer. It is empty if there is one method.
        """
        if len(self.ranking) < 2:
            return ""
        second = self.ranking[1]
        test = next((row for row in self.pairs if row["metric"] == self._by), {})
        if test.get("differs"):
            verdict = "clearly lower"
        elif test.get("too_few"):
            verdict = f"but there are too few {cases} to test the difference"
        else:
            verdict = f"which these {cases} can't tell from it"
        return (
            f"Next is {second} with {metric} of {self._estimates[second][self._by].value:{style}}, {verdict}."
        )

    def write_differences(self, page: Page, titles: Mapping[str, str], cases: str) -> None:
        """Add the section of paired differences, if there are two methods or more.

        Parameters
        ----------
        page
            The report.
        titles
            Each metric's title.
        cases
            What the text calls the groups that were resampled, such as "mixtures".
        """
        write_differences(page, self.pairs, titles, cases)


def write_differences(page: Page, pairs: Table, titles: Mapping[str, str], cases: str) -> None:
    if not len(pairs):
        return
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for test in pairs:
        pair = test["method"], test["versus"]
        row = rows.setdefault(pair, {"Method": pair[0], "Minus": pair[1]})
        cell = interval_cell(test, "delta", signed=True)
        row[titles.get(test["metric"], test["metric"])] = (
            cell.replace("\n", "*\n") if test["differs"] else cell
        )
    page.heading("Paired differences")
    if cause := why_untestable(pairs, cases):
        page.warning(cause)
    page.long_table(Table.of(rows.values()), f"Each method minus another, on the same {cases}. {HOW_TESTED}")
