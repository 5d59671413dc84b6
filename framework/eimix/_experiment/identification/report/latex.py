"""The ranking as a LaTeX table that needs no package."""

import math
import unicodedata
from collections.abc import Iterator, Sequence

from eimix._experiment.identification.comparison import HEADLINE, TRAINED_MARK, Comparison, Standing
from eimix._experiment.statistics import Estimate

_GREEK = {
    chr(code): rf"$\{name.lower().replace('lamda', 'lambda')}$"
    for code in range(ord("α"), ord("ω") + 1)
    if (name := unicodedata.name(chr(code)).removeprefix("GREEK SMALL LETTER "))
    not in ("OMICRON", "FINAL SIGMA")
}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", TRAINED_MARK: r"\dag{}"}
    # At the start of a row, these would be read as part of the line break before it.
    | {"[": "{[}", "*": "{*}"}
    | {"Δ": r"$\Delta$", "±": r"$\pm$", "−": "$-$", "≥": r"$\geq$", "≤": r"$\leq$"}
    | _GREEK
)


def ranking_in_latex(comparisons: Sequence[Comparison]) -> str:
    """A table for each dataset."""
    return "\n".join("\n".join(_table(each)) + "\n" for each in comparisons)


def _table(comparison: Comparison) -> Iterator[str]:
    differences = comparison.ranked_by if comparison.baseline and len(comparison.standings) > 1 else ()
    titles = [
        *(_text(HEADLINE[name]) for name in comparison.printed),
        *(rf"$\Delta$ {HEADLINE[name]}" for name in differences),
    ]
    yield from (r"\begin{table*}", r"\centering\scriptsize\setlength{\tabcolsep}{3pt}")
    yield rf"\caption{{{_text(_caption(comparison))}}}"
    yield from (rf"\begin{{tabular}}{{l{'c' * len(titles)}}}", r"\hline")
    yield " & ".join(["Method", *titles]) + r" \\"
    yield r"\hline"
    for standing in comparison.standings:
        cells = [_cell(standing.estimates[name]) for name in comparison.printed]
        cells += [_difference(comparison, standing, name) for name in differences]
        yield " & ".join([_text(standing.marked_label), *cells]) + r" \\"
    yield from (r"\hline", r"\end{tabular}", r"\end{table*}")


def _caption(comparison: Comparison) -> str:
    trial = comparison.trial
    sentences = [f"{comparison.scope}, with 95% intervals from resampling the compounds."]
    if comparison.dataset:
        sentences.insert(0, f"{comparison.dataset}:")
    if trial.library.simulated or any(query.simulated for query in trial.queries):
        sentences.append("Simulated data.")
    if comparison.protocol.mismatch == "random":
        sentences.append("The AUC is against random compounds, which is the easy protocol.")
    if comparison.baseline and len(comparison.standings) > 1:
        sentences.append(
            f"Δ is the paired difference from {comparison.baseline.label}, and a star marks one that stands "
            f"after Holm's correction for {comparison.tests:,} tests."
        )
    if by_fold := [each.label for each in comparison.standings if each.folds is not None]:
        sentences.append(f"The AUC is the mean over the folds for {'; '.join(by_fold)}.")
    if any(each.trained for each in comparison.standings):
        sentences.append(f"{TRAINED_MARK} Fitted on compounds of these queries, so not a test of it.")
    return " ".join(sentences)


def _cell(estimate: Estimate) -> str:
    low, high = estimate.interval
    if math.isnan(estimate.value):
        return "--"
    return f"{estimate.value:.3f}" if math.isnan(low) else f"{estimate.value:.3f} ({low:.3f}--{high:.3f})"


def _difference(comparison: Comparison, standing: Standing, name: str) -> str:
    """Without its interval, for which a page has no room."""
    if comparison.baseline is None or comparison.baseline is standing:
        return ""
    gain = standing.estimates[name].value - comparison.baseline.estimates[name].value
    star = "^{*}" if comparison.differ(standing, comparison.baseline, name) else ""
    return "--" if math.isnan(gain) else f"${gain:+z.3f}{star}$"


def _text(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)
