"""The guard against testing on training compounds, for fitted scorers that another plugin calls."""

from collections.abc import Sequence
from typing import Any, Self

from eimix._contracts.fitted_use import noted_uses
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._experiment.guards import comes_fitted, compounds_of, training_overlap


class TrainingWatch:
    """Within a `with` block, notices each fitted scorer that is asked for a score, by whatever code.

    Examples
    --------
    >>> import eimix
    >>> library = eimix.Library("simulated:compounds=4")
    >>> with TrainingWatch() as watch:
    ...     hits = eimix.search(library[:1], library, "learned")
    >>> watch.findings(library[:1], library)["scorers"]
    ['learned']
    """

    def __enter__(self) -> Self:
        self._noting = noted_uses()
        self._used = self._noting.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._noting.__exit__(*error)

    def findings(
        self, spectra: Sequence[Spectrum], library: Library, besides: object = None
    ) -> dict[str, Any]:
        """Ask those scorers what they were fitted on. A part may give the answer back.

        Parameters
        ----------
        spectra, library
            The labelled spectra that the method was tested on, which need no peaks, and the library.
        besides
            A scorer to leave out: the method itself.

        Returns
        -------
        dict
            Plain data for `Workspace.check_watched`. Its `seen` marks the spectra of training compounds.
        """
        used = [each for each in self._used.values() if each is not besides and comes_fitted(each)]
        seen, doubtful = training_overlap(
            used, spectra, library, compounds_of(spectra if used else (), library)
        )
        return {"scorers": sorted({each.name for each in used}), "seen": seen, "doubtful": doubtful}
