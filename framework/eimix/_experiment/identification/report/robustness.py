"""Each method's accuracy against the damage that was done to the queries."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from eimix._base.errors import name_some
from eimix._data.table import Table
from eimix._experiment.identification.comparison import Comparison, Standing
from eimix._experiment.identification.folds import Damage, roc_of, within
from eimix._experiment.identification.report.curves import style_of, with_legend
from eimix._experiment.page import Page, capitalized, interval_cell
from eimix.plots import new_figure, styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDAMAGED = "none"
_PANELS_IN_A_ROW = 3


def damage_rows(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """The undamaged queries come first, and `delta_rank1` is the paired difference from them."""
    present, mean = comparison.trial.present, comparison.bootstrap.mean
    for standing in _tested(comparison):
        cases: dict[Any, Any] = {(_UNDAMAGED, None): standing.outcomes, **standing.damaged}
        for (kind, level), outcomes in cases.items():
            rank1, rank5 = (mean(within(outcomes["rank"], k), present) for k in (1, 5))
            yield {
                "method": standing.label,
                "damage": kind,
                "level": level,
                **rank1.columns("rank1"),
                **(rank1 - standing.estimates["rank1"]).columns("delta_rank1"),
                **rank5.columns("rank5"),
                "auc": roc_of(outcomes, present, comparison.protocol.mismatch, standing.folds).auc(),
            }


def _tested(comparison: Comparison) -> list[Standing]:
    return [each for each in comparison.standings if each.damaged]


def _by_kind(comparison: Comparison) -> dict[str, list[Damage]]:
    kinds: dict[str, list[Damage]] = {}
    for damage in comparison.damages:
        kinds.setdefault(damage.kind, []).append(damage)
    return kinds


def _title(kind: str) -> str:
    return capitalized(kind.replace("_", " "))


@styled
def robustness(comparison: Comparison) -> "Figure":
    kinds, present = _by_kind(comparison), comparison.trial.present
    rows = -(-len(kinds) // _PANELS_IN_A_ROW)
    columns = -(-len(kinds) // rows)
    figure = new_figure(3.4 + 2.4 * max(columns, 2), 0.5 + 2.7 * rows)
    shown = [each for each in comparison.distinct if each.damaged]
    for place, (kind, damages) in enumerate(kinds.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        for standing in shown:
            outcomes = [standing.outcomes, *(standing.damaged[each] for each in damages)]
            shares = [within(each["rank"], 1)[present].mean() for each in outcomes]
            axes.plot(shares, marker="o", markersize=3, **style_of(comparison, standing))
        axes.set_xticks(range(len(damages) + 1), [_UNDAMAGED, *(f"{each.level:g}" for each in damages)])
        axes.set(xlabel=_title(kind), ylabel="" if place % columns else "Rank-1", ylim=(0, 1.01))
        axes.grid(linewidth=0.6)
    return with_legend(figure, comparison, among=shown)


def add_robustness(page: Page, comparison: Comparison, table: Table) -> None:
    source = next(iter(comparison.damages.values()))
    kinds = _by_kind(comparison)
    page.heading("Robustness")
    text = (
        "The queries were searched again with simulated damage, of one kind at a time. The library stayed as "
        "it was, and any fitting or tuning was done on undamaged queries."
    )
    familiar = [each.label for each in _tested(comparison) if each.fitted_names & set(source.seen_by)]
    if familiar:
        text += (
            f" The model in {name_some(familiar)} was trained on made-up damage of these kinds, so the test "
            "favours it."
        )
    if untested := [each.label for each in comparison.standings if not each.damaged]:
        text += f" Scores from a file are of the undamaged queries, so {name_some(untested)} is not shown."
    page.paragraph(text)
    page.plot("robustness", " ".join(f"{_title(kind)}: {source.parameters()[kind].doc}" for kind in kinds))
    cells: dict[str, dict[str, dict[str, str]]] = {kind: {} for kind in kinds}
    names = {each.label: each.cell() for each in comparison.distinct}
    for row in (row for row in table if row["method"] in names):
        for kind in kinds if row["level"] is None else [row["damage"]]:
            own = cells[kind].setdefault(row["method"], {"Method": names[row["method"]]})
            own["None" if row["level"] is None else f"{row['level']:g}"] = interval_cell(row, "rank1")
    with page.folded("The figures, with intervals"):
        for kind, rows in cells.items():
            page.table(Table.of(rows.values()), f"Rank-1 by {_title(kind).lower()}. damage.csv has more.")
