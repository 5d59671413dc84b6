"""Small networks that turn the evidence on each candidate into log odds against "none of these"."""

from dataclasses import astuple, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from eimix import FloatArray, InputError
from eimix_plugins._models.files import ModelFile, reporting_damage
from eimix_plugins._models.network import Inputs, Network
from eimix_plugins._sparse.first_models import EARLIER_RULE, EARLIER_SEARCH, FIRST_SETTINGS, FirstRule
from eimix_plugins._sparse.pursuit import Search
from eimix_plugins._sparse.rules import Rule

SHIPPED = Path(__file__).with_name("classifier.json")
_KIND = "sparse unmixer"
_MOST_PROPOSALS = 10_000
# Roughly how often "none of these" is right because the library lacks the compound. Otherwise the member
# is not needed, or its compound was not among the candidates, and the library's coverage doesn't matter.
_NONE_FROM_ABSENCE = 0.7


@dataclass(frozen=True, eq=False)
class Classifier:
    """The networks, with the settings that their probabilities hold for."""

    networks: tuple[Network, ...]
    absent: float
    """The share of the examples' components that the library lacked."""
    search: Search
    rule: Rule | FirstRule
    trained_on: frozenset[str] = frozenset()
    about: str = ""

    def log_odds(self, evidence: Inputs, absent: float | None) -> FloatArray:
        """For each candidate, if the library lacks this share of compounds, or else that of the examples."""
        fitted: FloatArray = np.array([network(evidence) for network in self.networks], np.float64).mean(
            axis=0
        )
        if absent is None:
            return fitted
        odds_ratio = absent / (1 - absent) * (1 - self.absent) / self.absent
        return fitted - np.log(_NONE_FROM_ABSENCE * odds_ratio + 1 - _NONE_FROM_ABSENCE)

    def write(self, path: str | Path) -> None:
        values = {"absent": self.absent, "search": self.search._asdict(), "rule": vars(self.rule)}
        ModelFile(_KIND, self.networks, values, self.trained_on, self.about).write(path)


def read_classifier(path: Path | None) -> Classifier:
    """The classifier in a file, or the shipped one."""
    path = path or SHIPPED
    try:
        return _read(path, path.stat().st_mtime_ns)
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None


@cache
def _read(path: Path, modified: int) -> Classifier:
    stored = ModelFile.read(path, _KIND)
    if not stored.networks:
        raise InputError("the model is damaged: it needs a network", path)
    if not (values := stored.values):
        return Classifier(stored.networks, *FIRST_SETTINGS, stored.trained_on, stored.about)
    with reporting_damage(path):
        absent, search = values["absent"], Search(**(EARLIER_SEARCH._asdict() | values["search"]))
        rule = replace(EARLIER_RULE, **values["rule"])
        counts = (search.proposals, search.growth_proposals, search.candidates)
        robust = (search.robust_proposals, search.robust_growth_proposals)
        if not all(isinstance(n, int) and 0 <= n <= _MOST_PROPOSALS for n in counts + robust) or 0 in counts:
            raise ValueError(f"proposals and candidates must be whole numbers from 1 to {_MOST_PROPOSALS}")
        if not (0 < absent < 1 and 0 <= search.damping < np.inf and all(0 <= p <= 1 for p in astuple(rule))):
            raise ValueError("its absent share, damping or rule is out of range")
    return Classifier(stored.networks, absent, search, rule, stored.trained_on, stored.about)
