"""Fitting a model to labelled replicates."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, Library, Spectrum
from eimix_plugins._models.training import AdamW
from eimix_plugins.learned._calibration import LabelledSearch, calibrate, trials
from eimix_plugins.learned._confidence import Confidence
from eimix_plugins.learned._examples import Example, Examples, Labelled, Replicates, gather
from eimix_plugins.learned._model import DECIMALS, Model, digest
from eimix_plugins.learned._shortlist import Shortlister
from eimix_plugins.learned._training import learn, new_network

_NETWORKS = 4
_BATCH, _NEW_LISTS, _LISTS_KEPT = 20, 8, 1500
_FRESH_RATE, _REFINING_RATE = 0.01, 0.001
_FEWEST_FRESH, _FEWEST_REFINING, _MOST_STEPS = 150, 20, 900
_CALIBRATING_COMPOUNDS = 1500
# Weight decay is a prior, so it falls as the compounds grow in number, here from 100 to 1,000.
_DECAY_TIMES_COMPOUNDS, _DECAY_RANGE = 40, (0.04, 0.4)
_STEPS_A_COMPOUND = 1.5
_FIRST_LISTS, _LISTS_TO_SCALE, _NEAREST, _LEAST_SPREAD = 200, 400, 5, 0.02


class Collection(NamedTuple):
    """A library, and labelled spectra to search in it."""

    library: Library
    queries: Labelled = ()
    """Replicates, which may change places with the library's records."""
    extras: Labelled = ()
    """Taken under other conditions. They train the networks, but don't calibrate them."""
    visitors: Labelled = ()
    """From other instruments than the one that measured the library, and so only ever queries."""
    share: float = 1.0
    """Its share of the training lists and the calibrating searches, relative to the other collections."""


class _Source:
    """A collection, ready to give lists and trials."""

    def __init__(self, collection: Collection, rng: np.random.Generator) -> None:
        self.collection = collection
        self.shortlister = collection.library.prepared(Shortlister, Shortlister)
        self.groups = gather(self.shortlister, collection.queries, collection.extras, collection.visitors)
        self.examples = Examples(self.shortlister, self.groups, rng)

    def spectra(self) -> list[Spectrum]:
        """The spectra of the compounds that are right answers."""
        library, queries, extras, visitors, _ = self.collection
        used = {group.compound for group in self.groups}
        spectra = [library[record] for compound in used for record in library.replicates(compound)]
        return spectra + [each for each, compound in (*queries, *extras, *visitors) if compound in used]


def fit_model(
    collections: Sequence[Collection],
    *,
    start: Model | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
) -> Model:
    """Train the networks, from `start` or from nothing, and calibrate them.

    Each network is kept from a share of the compounds, and scores those for the calibration.
    """
    rng = np.random.default_rng(seed)
    sources = [_Source(each, rng) for each in collections]
    shares = np.array([each.share for each in collections]) / sum(each.share for each in collections)
    groups = [group for source in sources for group in source.groups]
    compounds = sorted({group.digest for group in groups})
    steps = steps or min(
        round(_STEPS_A_COMPOUND * len(compounds)) + (_FEWEST_REFINING if start else _FEWEST_FRESH),
        _MOST_STEPS,
    )
    stream = _mixed([iter(source.examples) for source in sources], shares, rng)
    model = start or _blank_model(stream, rng)
    held_out_from = dict(zip(compounds, rng.permutation(len(compounds)) % len(model.networks), strict=True))

    rate = _REFINING_RATE if start else _FRESH_RATE
    # Refining must not forget what the model knows.
    decay = (
        _DECAY_RANGE[0] if start else float(np.clip(_DECAY_TIMES_COMPOUNDS / len(compounds), *_DECAY_RANGE))
    )
    optimisers = [AdamW(network, steps, rate, decay) for network in model.networks]
    # A list costs more to make than to learn from, so each is used several times before it is dropped.
    recent: deque[Example] = deque(maxlen=_LISTS_KEPT)
    for step in _on_one_thread(range(steps)):
        for example in islice(stream, _NEW_LISTS if step else min(_NEW_LISTS * steps, _FIRST_LISTS)):
            recent.append(example._replace(seen=model.standardized(example.seen)))
        for number, optimiser in enumerate(optimisers):
            batch = [recent[position] for position in rng.integers(len(recent), size=_BATCH)]
            learn(optimiser, [example for example in batch if held_out_from[example.compound] != number], rng)
        if progress:
            progress(100 * (step + 1) // steps - 100 * step // steps)
    networks = [each.network.rounded(DECIMALS) for each in optimisers]  # As its file will have them.

    found: list[LabelledSearch] = []
    for source, share in zip(sources, shares, strict=True):
        for position in rng.permutation(len(source.groups))[: round(share * _CALIBRATING_COMPOUNDS)]:
            group = source.groups[position]
            single = replace(model, networks=(networks[held_out_from[group.digest]],))
            found += trials(source.shortlister, group, single, source.examples.with_fault, rng)
    spectra = _count_spectra(groups)
    about = f"{'Refined' if start else 'Fitted'} on {spectra:,} spectra of {len(compounds):,} compounds."
    digests = {digest(spectrum) for source in sources for spectrum in source.spectra()}
    return replace(
        model,
        networks=tuple(networks),
        confidence=calibrate(found, model.confidence),
        trained_on=model.trained_on.union(filter(None, digests)),
        about=f"{model.about} {about}".strip(),
    )


def _mixed(
    streams: Sequence[Iterator[Example]], shares: FloatArray, rng: np.random.Generator
) -> Iterator[Example]:
    while True:
        for number in rng.choice(len(streams), _FIRST_LISTS, p=shares):
            yield next(streams[number])


def _on_one_thread(steps: range) -> Iterator[int]:
    """The products are small: BLAS's threads would only spin."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield from steps


def _blank_model(stream: Iterator[Example], rng: np.random.Generator) -> Model:
    # The scale is that of the nearest wrong records, which are the ones to tell apart.
    pairs = np.concatenate([example.seen.pairs[:_NEAREST] for example in islice(stream, _LISTS_TO_SCALE)])
    means, spreads = pairs.mean(axis=0).round(DECIMALS), (pairs.std(axis=0) + _LEAST_SPREAD).round(DECIMALS)
    return Model(means, spreads, tuple(new_network(rng) for _ in range(_NETWORKS)), Confidence())


def _count_spectra(groups: Sequence[Replicates]) -> int:
    """One that is a query in one collection and a record in another counts once."""
    measured = (peaks for group in groups for peaks in group.spectra + group.extras + group.visitors)
    return len(
        {
            (tuple(peaks.mass), (peaks.height / peaks.height.max()).astype(np.float16).tobytes())
            for peaks in measured
        }
    )
