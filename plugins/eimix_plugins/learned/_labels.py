"""Fitting from spectra that carry their own labels."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from eimix import InputError, Library, SpectraLike, as_library, as_spectra, name_some, query_label, warn
from eimix_plugins.learned._examples import Labelled
from eimix_plugins.learned._fitting import Collection, fit_model
from eimix_plugins.learned._model import Model


def fit(
    library: Library | SpectraLike,
    queries: SpectraLike | None = None,
    *,
    extras: SpectraLike | None = None,
    start: Model | Literal["shipped"] | None = "shipped",
    steps: int | None = None,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
) -> Model:
    """Fit the `learned` scorer to labelled replicates.

    Parameters
    ----------
    library
        The reference spectra.
    queries
        Spectra whose InChIKeys, CAS numbers or names say which of the library's compounds they are.
        By default, the library's own replicates.
    extras
        Further labelled spectra, taken under other conditions. They train the networks but don't
        calibrate them.
    start
        The model to refine. None starts from nothing, which needs some hundreds of compounds.
    steps
        The number of training steps. By default it suits the data.
    seed
        The same seed gives the same model.
    progress
        Called with the percentage that has just been done.

    Returns
    -------
    Model
        To write to a file, or to give to `Learned.with_model`.
    """
    if (steps is not None and steps < 1) or seed < 0:
        raise InputError(f"steps must be at least 1 and the seed at least 0, not {steps} and {seed}")
    references = as_library(library)
    collection = Collection(
        references,
        _own_replicates(references) if queries is None else _matched(references, queries),
        () if extras is None else _matched(references, extras),
    )
    return fit_model(
        [collection],
        start=Model.read() if start == "shipped" else start,
        steps=steps,
        seed=seed,
        progress=progress,
    )


def _own_replicates(library: Library) -> Labelled:
    repeated = np.flatnonzero(np.bincount(library.compound_of) > 1).tolist()
    return [(library[library.replicates(compound)[0]], compound) for compound in repeated]


def _matched(library: Library, queries: SpectraLike) -> Labelled:
    found = [(spectrum, library.find(spectrum)) for spectrum in as_spectra(queries)]
    if lost := [
        query_label(each, position) for position, (each, compound) in enumerate(found) if compound is None
    ]:
        warn(
            f"{len(lost)} of {len(found)} spectra name no compound of the library, "
            f"and are left out of the fit: {name_some(lost)}"
        )
    return [(spectrum, compound) for spectrum, compound in found if compound is not None]
