"""The sections of an identification report, the answer first."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eimix._data.table import Table
from eimix._experiment.grids import describe_settings
from eimix._experiment.identification.comparison import BY_FOLD, HEADLINE, Comparison, Standing
from eimix._experiment.identification.folds import preparations
from eimix._experiment.identification.listed import Listed
from eimix._experiment.identification.report.heat_map import varied
from eimix._experiment.identification.report.panels import worst_confusions
from eimix._experiment.identification.report.requested import add_requested
from eimix._experiment.identification.report.robustness import add_robustness
from eimix._experiment.identification.report.thresholds import add_confidence, add_scores
from eimix._experiment.page import Page, interval_cell
from eimix._experiment.pairs import why_untestable

_Tables = Mapping[str, Table]
_Row = Mapping[str, Any]
_NO_WIDTH = (
    " Where no query was missed, resampling gives an interval of no width, which understates the doubt."
)


def write_report(comparison: Comparison, tables: _Tables, page: Page) -> None:
    if not comparison.standings:
        return
    _ranking(page, comparison)
    add_requested(page, comparison, tables)
    if "filters" in tables:
        _filters(page, comparison, tables["filters"])
    if "damage" in tables:
        add_robustness(page, comparison, tables["damage"])
    add_parameters(page, comparison, tables)
    _curves(page, comparison)
    if comparison.dataset:
        # Beside other datasets, the rest is left to the tables on disk.
        _protocol(page, comparison)
        return
    add_scores(page, comparison, tables["scores"])
    if any(standing.calibrated for standing in comparison.featured):
        add_confidence(page, comparison, tables["fdr"])
    if worst_confusions(comparison):
        _confusions(page, comparison)
    _protocol(page, comparison)


def _ranking(page: Page, comparison: Comparison) -> None:
    page.paragraph(_answer(comparison), lead=True)
    if comparison.protocol.mismatch == "random":
        page.warning(
            "This is the easy protocol: a mismatch is a random other compound, not the closest one. "
            "Nearly every method looks perfect under it, so its AUC says little about real searches."
        )
    perfect = any(row["rank1"] == 1 for row in comparison.rows)
    add_ranking(
        page,
        comparison,
        "Rank-k is the share of queries whose compound is among the first k. AUC and the true-positive "
        "rates (TPR) tell how well a score parts matches from mismatches (false positives, FP). In the "
        f"open-set AUC a match counts only if it is ranked first.{_NO_WIDTH if perfect else ''}",
    )


def add_ranking(page: Page, comparison: Comparison, explanation: str) -> None:
    for standing in comparison.standings:
        if standing.trained:
            page.warning(
                f"{standing.marked_label} was fitted on the compounds of {standing.trained:,} of these "
                f"{comparison.trial.noun}. Its figures are no test of it, and it is not ranked."
            )
    if not comparison.trial.pairs and (cause := why_untestable(comparison.pairs, "compounds")):
        page.warning(cause)
    rows = []
    for position, (standing, row) in enumerate(zip(comparison.standings, comparison.rows, strict=True), 1):
        remarks = {
            "baseline": standing is comparison.baseline,
            "fitted in folds": standing.refitted,
            "tuned in folds": standing.choices,
            "AUC by fold": standing.folds is not None,
            "prepared without the query": standing.prepared_without_query,
        }
        cells = {
            "#": "" if standing.trained else position,
            "Method": standing.cell(", ".join(remark for remark, holds in remarks.items() if holds)),
            **{title: interval_cell(row, name) for name, title in HEADLINE.items()},
        }
        baseline = comparison.baseline
        if baseline and standing is not baseline:
            cells |= _differences(comparison, row, baseline.label)
        rows.append(cells)
    paired = ""
    if comparison.baseline and len(rows) > 1:
        paired = (
            f" Δ is the paired difference from {comparison.baseline.label}; * marks one that stands after "
            "Holm's correction for all the pairs of methods."
        )
    if any(each.folds is not None for each in comparison.standings):
        paired += f" {BY_FOLD}"
    own = [position for position, each in enumerate(comparison.standings) if not each.method.is_built_in]
    page.heading("Ranking")
    page.long_table(
        Table.of(rows).without_empty_columns(),
        f"{explanation} Under each value is its 95% interval.{paired}",
        highlight=own if len(own) < len(rows) else (),
    )
    if len(rows) > 1 and not comparison.dataset:
        page.plot(
            "ranking", "Values with their 95% intervals. The diamond and the dashed line are the baseline."
        )


def _answer(comparison: Comparison) -> str:
    trial, best, row = comparison.trial, comparison.standings[0], comparison.rows[0]
    text = (
        f"{best.marked_label} puts the right compound first for {row['rank1']:.1%} of "
        f"{trial.present.sum():,} queries, among {len(trial.library.compound_keys):,} compounds"
    )
    text += "." if np.isnan(row["auc"]) else f", with a match/mismatch AUC of {row['auc']:.3f}."
    return " ".join([text, *leads(comparison)])


def leads(comparison: Comparison) -> list[str]:
    """How far the best method is ahead of the runner-up, and of the baseline if that is another."""
    behind = [standing for standing in comparison.standings if not standing.trained][1:]
    return [_lead_over(comparison, each) for each in behind if each in (behind[0], comparison.baseline)]


def _lead_over(comparison: Comparison, other: Standing) -> str:
    best, metric = comparison.standings[0], comparison.ranked_by[0]
    title, factor, digits, unit = ("rank-1", 100, 1, " points") if metric == "rank1" else ("AUC", 1, 3, "")
    gain = best.estimates[metric] - other.estimates[metric]
    role = "the baseline" if other is comparison.baseline else "the runner-up"
    if gain.value == 0:
        return f"In {title} it ties with {role}, {other.label}."
    size, low, high = (
        f"{factor * each:z.{digits}f}".replace("-", "−") for each in (gain.value, *gain.interval)
    )
    doubt = ""
    if not comparison.differ(best, other, metric):
        among = f" among {comparison.tests:,} comparisons" if gain.interval[0] > 0 else ""
        doubt = f", which may be chance{among}"
    lead = f"{size}{unit} (95% interval {low} to {high})"
    return f"Its {title} is {lead} above that of {role}, {other.label}{doubt}."


def _differences(comparison: Comparison, row: _Row, other: str) -> dict[str, str]:
    cells = {}
    for name in comparison.ranked_by:
        differs = comparison.differ(row["method"], other, name)
        cell = interval_cell(row, f"delta_{name}", signed=True)
        cells[f"Δ {HEADLINE[name]}"] = cell.replace("\n", "*\n") if differs else cell
    return cells


def _filters(page: Page, comparison: Comparison, effects: Table) -> None:
    page.heading("Filters")
    rows = [
        {
            "Scorer": row["scorer"],
            "Filter": row["filter"],
            **{HEADLINE[name]: interval_cell(row, name) for name in ("rank1", "auc")},
            **_differences(comparison, row, row["scorer"]),
            "True compound lost": row["true_compound_lost"],
            "Records kept": f"{row['mean_candidates']:,.1f}",
        }
        for row in effects
    ]
    page.long_table(
        Table.of(rows).without_empty_columns(),
        "Δ is the paired difference from the same scorer with no filter. A query whose compound a filter "
        f"removes is a miss. Records kept is the mean for a query, of {len(comparison.trial.library):,}.",
    )
    notes = [(each.method.filter_label, note) for each in comparison.as_listed for note in each.notes]
    if notes:
        page.items(
            {f"{label}: {note.removeprefix(label.partition(':')[0] + ': ')}": None for label, note in notes}
        )


def add_parameters(page: Page, comparison: Comparison, tables: _Tables) -> None:
    if comparison.grids or "tuning" in tables:
        page.heading("Parameters")
    for number, (name, standings) in enumerate(comparison.grids.items(), 1):
        rest = " and ".join(list(varied(standings))[2:])
        caption = f"{name} at each point of its grid{rest and f', with the best {rest} for each'}. "
        if standings[0].choices:
            caption += (
                "Its row in the ranking is not the best of these: each fold's setting was chosen on the "
                "other folds."
            )
        else:
            caption += (
                "The best of many points is a little too good, being chosen on the queries that judge it."
            )
        page.plot(f"grid-{number}", caption)
    if "tuning" in tables:
        folds: dict[tuple[str, str], list[str]] = {}
        for row in tables["tuning"]:
            folds.setdefault((row["method"], row["chosen"]), []).append(str(row["fold"]))
        rows = [
            {"Method": method, "Setting": chosen, "Chosen for folds": ", ".join(each)}
            for (method, chosen), each in folds.items()
        ]
        page.table(
            Table.of(rows),
            "Where folds differ, the AUC is by fold, but the ROC curve pools the scores, which can lower it.",
        )


def _curves(page: Page, comparison: Comparison) -> None:
    easy = ""
    if comparison.protocol.mismatch == "random":
        easy = " These mismatches are random compounds: the easy protocol."
    page.heading("Curves")
    page.plot(
        "roc",
        "Matches accepted against mismatches accepted, as the threshold falls. A curve runs below the "
        f"dotted diagonal where the best wrong compound tends to outscore the true one.{easy}",
    )
    page.plot(
        "open-set",
        "Both questions at once: the share of queries whose compound is ranked first and accepted, against "
        "the share whose top hit is accepted when their compound is not in the library. A curve "
        "ends at its rank-1.",
    )
    if comparison.dataset:
        return
    page.plot(
        "rank-k", "A tie counts against the true compound. The weakest methods may lie below the frame."
    )
    with page.folded("Precision and recall"):
        page.plot(
            "precision-recall",
            "The share of accepted scores that are matches, with a mismatch for each query.",
        )


def _confusions(page: Page, comparison: Comparison) -> None:
    trial, best = comparison.trial, comparison.best_that_errs
    page.heading("Worst confusions")
    page.plot(
        "confusions",
        f"The queries at which {best.label} puts a wrong compound furthest ahead. Each row has a query "
        "(above the axis) against its top hit, then against its own compound (below). Where the top hit is "
        "plainly the closer, check the labels of the query and the library record.",
    )
    rows = []
    for position in worst_confusions(comparison):
        top, match = (trial.library[best.outcomes[position][hit]["record"]] for hit in ("top", "match"))
        spectra = {"Query": trial.queries[position], "Top hit": top, "True compound": match}
        rows.append(
            {
                role: "\n".join(filter(None, (each.name, each.id, each.get("authors"))))
                for role, each in spectra.items()
            }
        )
    with page.folded("These records, with their ids and authors"):
        page.table(Table.of(rows))


def _protocol(page: Page, comparison: Comparison) -> None:
    trial, protocol = comparison.trial, comparison.protocol
    library = f"{len(trial.library):,} records of {len(trial.library.compound_keys):,} compounds"
    queries = f"{len(trial.queries):,} spectra of {trial.group.max() + 1:,} compounds"
    designs = {
        "library": f"{queries} were searched in a fixed library of {library}.",
        "leave-one-out": (
            f"Leave-one-out: of {library}, the {queries} with replicates were each searched among all the "
            "others."
        ),
        "split": (
            f"Of each compound, up to {protocol.replicates} records drawn at random formed a library of "
            f"{library}. The other {queries} were searched in it."
        ),
    }
    key = "the InChIKey's first block" if trial.library.identity == "skeleton" else "its InChIKey"
    mismatches = {
        "best": "the highest score once its compound is taken out of the library",
        "random": "its score against another compound drawn at random",
    }
    page.heading("Protocol")
    page.paragraph(
        f"{designs[protocol.name or 'library']} A compound is known by {key}, else its CAS number, else its "
        "name, and stands by its best record. Methods saw only a query's peaks and retention data. A "
        "query's match score is its score against its own compound; its mismatch score is "
        f"{mismatches[protocol.mismatch]}. A tie for first place is not a win. Intervals are percentiles of "
        f"{protocol.resamples:,} resamples of the compounds. Fitting, tuning and calibration used "
        f"{len(trial.folds)} folds split by compound, with stereoisomers kept together."
        f"{''.join(f' {sentence}' for sentence in _restrictions(comparison))}"
    )


def _restrictions(comparison: Comparison) -> Iterator[str]:
    trial, protocol = comparison.trial, comparison.protocol
    if protocol.only:
        yield f"Only spectra with {describe_settings(protocol.only)} took part."
    if any(isinstance(each.method.variants[0].scorer, Listed) for each in comparison.standings):
        yield (
            "With scores from a file, an unlisted record ranks last and passes no threshold. What that "
            "program was fitted on can't be checked."
        )
    if protocol.known:
        yield f"Each query's {protocol.known} was taken as known, and every candidate had the same."
    if any(each.prepared_without_query for each in comparison.standings):
        together = -(-len(trial.queries) // preparations(trial, protocol))
        left = "the query's record"
        if together > 1:
            left += f" and up to {together - 1:,} others, which were then no candidates"
        yield f"A scorer that learns from the whole library was prepared without {left}."
