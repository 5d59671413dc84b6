"""The components of a mixture, and the tables of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from eimix import Hits, Spectrum, Table
from eimix_plugins.reconstruction._advice import Suggestion
from eimix_plugins.reconstruction._flags import Flag
from eimix_plugins.reconstruction._terms import Mode
from eimix_plugins.reconstruction._weights import MolecularWeights

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class ReconstructedComponent:
    """One compound of the mixture."""

    label: str
    """What tables and figures call it."""
    spectrum: Spectrum
    """On the mixture's intensity scale."""
    origins: tuple[str, ...]
    """For each peak, why it is there: `product ion`, `isotope` or `inferred`."""
    scans: tuple[int, ...]
    """The numbers of its product-ion spectra, from 1."""
    precursors: tuple[int, ...]
    """The masses of those spectra's precursors."""
    weights: tuple[int, ...]
    """The molecular weights that CI allows it, the likeliest first."""
    share: float
    """Its fraction of the mixture's ion current. In the paper's mode these may sum to more than 1."""

    @property
    def weight(self) -> int | None:
        """The likeliest of `weights`, or None if there are none."""
        return self.weights[0] if self.weights else None


@dataclass(frozen=True)
class ResolvedMixture:
    """The findings of a `Reconstruction`, which its figures and its report read."""

    mixture: Spectrum
    """The mixture's EI spectrum."""
    mode: Mode
    """Whether shared ions were divided (`shared`), or given whole to each component (`paper`)."""
    components: tuple[ReconstructedComponent, ...]
    """The compounds that were found."""
    molecular_weights: MolecularWeights | None
    """What the CI spectrum showed, or None without one."""
    flags: tuple[Flag, ...]
    """The doubts about single product ions."""
    suggestions: tuple[Suggestion, ...]
    """The ions to fragment next."""
    unexplained: float
    """The fraction of the ion current that is neither in a product-ion spectrum nor an isotope peak of it."""
    notes: tuple[str, ...]
    """What else the user should know of the reconstruction."""

    @property
    def spectra(self) -> list[Spectrum]:
        """Each component's reconstructed spectrum."""
        return [each.spectrum for each in self.components]

    @property
    def simulated(self) -> bool:
        """Whether any of the spectra was simulated."""
        ci = [self.molecular_weights.spectrum] if self.molecular_weights else []
        return any(each.simulated for each in (self.mixture, *self.spectra, *ci))

    def notes_on(self, hits: Hits | None) -> list[str]:
        """Gather all that the user should know of the reconstruction and of its search.

        Parameters
        ----------
        hits
            The result of `search`, or None if there was none.

        Returns
        -------
        list[str]
            The notes, one sentence or two each.
        """
        return [*self.notes, *(() if hits is None else (*hits.notes, *_repeated_hits(hits)))]

    def to_table(self) -> Table:
        """A row for each component."""
        rows = (
            {
                "component": each.label,
                "precursors": ", ".join(map(str, each.precursors)),
                "scans": ", ".join(map(str, each.scans)),
                "ions": len(each.origins),
                "share": round(each.share, 3),
                "weight": each.weight,
                "other_weights": ", ".join(map(str, each.weights[1:])),
            }
            for each in self.components
        )
        return Table.of(rows, ["component"])

    def to_dataframe(self) -> "DataFrame":
        """The table of components as a pandas data frame."""
        return self.to_table().to_dataframe()

    def ion_table(self) -> Table:
        """A row for each peak of each component: its origin, and its fraction of the mixture's peak."""
        return Table.of(self._ions(), ["component", "mz", "intensity", "fraction", "origin"])

    def flag_table(self) -> Table:
        """A table with a row for each of the `flags`."""
        return Table.of(map(vars, self.flags), ["kind", "component", "scan", "mz", "reason"])

    def suggestion_table(self) -> Table:
        """A table with a row for each of the `suggestions`."""
        rows = (vars(each) | {"intensity": round(each.intensity, 3)} for each in self.suggestions)
        return Table.of(rows, ["mz", "ionization", "intensity", "component", "reason"])

    def _ions(self) -> Iterator[dict[str, Any]]:
        whole = dict(zip(*self.mixture.nominal, strict=True))
        for each in self.components:
            for mz, height, origin in zip(*each.spectrum.nominal, each.origins, strict=True):
                yield {
                    "component": each.label,
                    "mz": mz,
                    "intensity": height,
                    "fraction": height / whole[mz],
                    "origin": origin,
                }


def _repeated_hits(hits: Hits) -> list[str]:
    """A note for each compound that is the best hit of several components."""
    labels: dict[tuple[int, str], list[str]] = {}
    for hit in hits:
        if hit.rank == 1:
            labels.setdefault((hits.library.compound_of[hit.record], hit.name), []).append(hit.query)
    return [
        f"{' and '.join(group)} have the same best hit, {name}. If they are one compound, give their "
        "product-ion spectra one Component field."
        for (_, name), group in labels.items()
        if len(group) > 1
    ]
