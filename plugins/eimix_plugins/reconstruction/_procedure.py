"""Chen's eight steps, in order.

1. The mixture's EI spectrum is given.
2. Its CI spectrum gives the number of components and their weights (`_weights`).
3. The CI ions' product-ion spectra confirm those, or show a weight to be a fragment (`_ci_scans`).
4. They point to EI ions of each component, to be fragmented next (`_advice`).
5. Those ions' product-ion spectra are given.
6. All product-ion spectra are grouped by compound (`_grouping`).
7. Each group's masses take their intensities from the mixture (`_sharing`, `_isotopes`).
8. The spectra are searched (`Reconstruction.search`).
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, product
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

import eimix
from eimix import DEFAULT_SCORER, FloatArray, Hits, InputError, Library, Scorer, SpectraLike, Spectrum
from eimix_plugins._fields.ionization import any_ions
from eimix_plugins.reconstruction._advice import suggest_ions
from eimix_plugins.reconstruction._attached import product_ions_of
from eimix_plugins.reconstruction._ci_reading import MOST_COMPONENTS
from eimix_plugins.reconstruction._ci_scans import Acquisition, acquire, match_weights
from eimix_plugins.reconstruction._components import ReconstructedComponent, ResolvedMixture
from eimix_plugins.reconstruction._figures import mixture_plot
from eimix_plugins.reconstruction._flags import find_flags
from eimix_plugins.reconstruction._grouping import group_scans
from eimix_plugins.reconstruction._inputs import check_count, one_spectrum, path_of, usable_scans
from eimix_plugins.reconstruction._ions import SILYL_IONS, is_silylated, on_one_axis, to_spectrum
from eimix_plugins.reconstruction._report import build_report
from eimix_plugins.reconstruction._sharing import copy_out, share_out
from eimix_plugins.reconstruction._terms import WEIGHTS_FIELD, Mode
from eimix_plugins.reconstruction._weights import MolecularWeights, molecular_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Groups = list[list[Acquisition]]


@dataclass(frozen=True)
class Reconstruction(ResolvedMixture):
    """A mixture taken apart."""

    def search(
        self, library: Library | SpectraLike, scorer: str | Scorer = DEFAULT_SCORER, **options: Any
    ) -> Hits:
        """Search a library for every component.

        Parameters
        ----------
        library
            A `Library`, a file, a folder, a dataset's name, or reference spectra.
        scorer
            A scorer's spec, or the scorer itself.
        **options
            The options of `eimix.search`. `filters="molecular-weight"` keeps only compounds of the weights
            that CI gave.

        Returns
        -------
        Hits
            The hits, component by component.
        """
        return eimix.search(self.spectra, library, scorer, **options)

    def plot(self) -> "Figure":
        """The mixture, coloured by component."""
        return mixture_plot(self)

    def write_report(self, path: str | os.PathLike[str], hits: Hits | None = None) -> None:
        """Write the reconstruction as one HTML page.

        Parameters
        ----------
        path
            The file to write.
        hits
            The result of `search`. With it, the page mirrors each component against its best hit.
        """
        build_report(self, hits).write(path)


def reconstruct(
    mixture: SpectraLike,
    product_ions: SpectraLike | None = None,
    *,
    ci: SpectraLike | None = None,
    reagent_gas: str | None = None,
    mode: Mode = "shared",
    isotopes: bool = True,
    infer: bool = True,
    components: int | None = None,
    **options: Any,
) -> Reconstruction:
    """Rebuild each component's EI spectrum from a mixture's, and from product-ion spectra of its ions.

    Parameters
    ----------
    mixture
        The mixture's EI spectrum, as a file or an object.
    product_ions
        Product-ion spectra of its ions, each with its precursor's m/z.
    ci
        The mixture's chemical-ionization spectrum. With this alone, the result has no components yet, but
        says which ions to fragment.
    reagent_gas
        `ammonia`, `isobutane` or `methane`. By default it is read from the CI spectrum's record.
    mode
        `shared` divides an ion among the components that claim it, and `paper` gives each of them the whole
        ion.
    isotopes
        Whether the product ions' isotope peaks are added.
    infer
        Whether the `shared` mode also gives out the ions that no product-ion spectrum shows.
    components
        The number of compounds, if it is known.
    **options
        The options of `eimix.read`.

    Returns
    -------
    Reconstruction
        The components, the doubts about them, and the ions to fragment next.

    Examples
    --------
    >>> mixture = Spectrum([91, 105, 120, 127, 156, 141], [50, 90, 30, 20, 80, 60])
    >>> scans = [Spectrum([91, 105], [3, 9], precursor_mz=120)]
    >>> scans += [Spectrum([127, 141], [2, 9], precursor_mz=156)]
    >>> [part.mz.tolist() for part in reconstruct(mixture, scans, mode="paper").spectra]
    [[127.0, 141.0, 156.0], [91.0, 105.0, 120.0]]
    """
    if mode not in get_args(Mode):
        raise InputError(f"there is no mode '{mode}'. {eimix.suggest(mode, get_args(Mode))}")
    check_count(components)
    spectrum = one_spectrum(mixture, "mixture", **options)
    found = _weights(ci, spectrum, reagent_gas, options)
    records = _records(product_ions, spectrum, found, path_of(mixture), options)
    peaks, *rows = on_one_axis([spectrum, *(record for _, record in records)])
    groups = _group(
        peaks,
        [acquire(*pair, row, peaks, found) for pair, row in zip(records, rows, strict=True)],
        components,
        found,
    )
    groups, ignored = _without_silyl_groups(peaks, groups)
    labels = _labels(groups)
    scans = [[each.scan for each in group] for group in groups]
    supported = parts = copy_out(peaks, scans, isotopes) if groups else np.zeros((0, len(peaks)))
    if groups and mode == "shared":
        parts = share_out(peaks, scans)
        if not (infer and isotopes):
            parts = parts * (supported > 0)
    weights = match_weights(scans, found) if groups else []
    simulated = spectrum.simulated or any(record.simulated for _, record in records)
    built = tuple(
        _component(spectrum, peaks, simulated, *each)
        for each in zip(labels, groups, parts, supported, weights, strict=True)
    )
    unexplained = peaks - supported.max(axis=0, initial=0.0)
    advice = suggest_ions(peaks, unexplained, groups, labels, [each.weight for each in built], found)
    return Reconstruction(
        mixture=spectrum,
        mode=mode,
        components=built,
        molecular_weights=found,
        flags=tuple(find_flags(peaks, parts, groups, labels) if groups and mode == "shared" else ()),
        suggestions=tuple(advice),
        unexplained=float(unexplained.sum() / peaks.sum()),
        notes=(*ignored, *_notes(groups, labels, found, components)),
    )


def _weights(ci: Any, mixture: Spectrum, gas: str | None, options: dict[str, Any]) -> MolecularWeights | None:
    if ci is None:
        if gas:
            raise InputError("a reagent gas is given, but no CI spectrum")
        return None
    try:
        return molecular_weights(one_spectrum(ci, "CI", **options), mixture, reagent_gas=gas)
    except InputError as error:
        raise InputError(error.cause, error.path or path_of(ci), error.line, error.record) from None


def _records(
    source: Any, mixture: Spectrum, found: MolecularWeights | None, path: str | None, options: dict[str, Any]
) -> list[tuple[int, Spectrum]]:
    with any_ions():
        scans = product_ions_of(mixture) if source is None else eimix.as_spectra(source, **options)
    if scans:
        return usable_scans(scans, mixture, path_of(source), options.get("skip_broken", False))
    if found is None:
        raise InputError(
            "it comes with no product-ion spectra, which reconstruction needs", path, record=mixture.name
        )
    return []


def _group(
    peaks: FloatArray, acquired: Sequence[Acquisition], components: int | None, found: MolecularWeights | None
) -> Groups:
    """The groups, from the heaviest precursor down."""
    if not acquired:
        return []
    scans, labels = [each.scan for each in acquired], [each.label for each in acquired]
    indices = group_scans(peaks, scans, labels, components, len(found) if found else None)
    groups = [sorted((acquired[i] for i in group), key=lambda each: -each.precursor) for group in indices]
    return sorted(groups, key=lambda group: -max(each.scan.precursor for each in group))


def _without_silyl_groups(peaks: FloatArray, groups: Groups) -> tuple[Groups, list[str]]:
    """Products of a silyl ion alone are of every compound at once, and make no component."""
    silyl = [group for group in groups if all(e.precursor in SILYL_IONS and not e.label for e in group)]
    if len(silyl) == len(groups) or not is_silylated(peaks):
        return groups, []
    notes = [
        f"Product-ion spectrum {each.number} is left out: all silyl derivatives give m/z {each.precursor}."
        for group in silyl
        for each in group
    ]
    return [group for group in groups if not any(group is other for other in silyl)], notes


def _labels(groups: Groups) -> list[str]:
    """The user's labels, and letters for the rest."""
    given = [next((each.label for each in group if each.label), None) for group in groups]
    letters = ("".join(word) for size in count(1) for word in product(ascii_uppercase, repeat=size))
    unused = (word for word in letters if word not in given)
    return [label or next(unused) for label in given]


def _component(
    mixture: Spectrum,
    peaks: FloatArray,
    simulated: bool,
    label: str,
    group: Sequence[Acquisition],
    part: FloatArray,
    supported: FloatArray,
    weights: tuple[int, ...],
) -> ReconstructedComponent:
    precursors = tuple(dict.fromkeys(each.precursor for each in group))
    metadata = {"Mixture": mixture.name, "Precursors": " ".join(map(str, precursors))}
    metadata[WEIGHTS_FIELD] = " ".join(map(str, weights))
    claimed = np.max([each.scan.ions for each in group], axis=0) > 0
    isotopic = supported >= 0.5 * part
    origins = np.where(claimed, "product ion", np.where(isotopic, "isotope", "inferred"))
    # The mixture's retention data hold for every component; its name and formula don't.
    rebuilt = mixture.blinded().fields() | {"name": label, "simulated": simulated}
    rebuilt["metadata"] = {key: value for key, value in metadata.items() if value}
    return ReconstructedComponent(
        label=label,
        spectrum=to_spectrum(part, **rebuilt),
        origins=tuple(origins[part > 0].tolist()),
        scans=tuple(sorted(each.number for each in group)),
        precursors=precursors,
        weights=weights,
        share=float(part.sum() / peaks.sum()),
    )


def _notes(
    groups: Groups, labels: Sequence[str], found: MolecularWeights | None, wanted: int | None
) -> Iterator[str]:
    if wanted and groups and wanted != len(groups):
        yield f"{wanted} components were asked for, but the scans and their labels give {len(groups)}."
    if len(groups) > MOST_COMPONENTS:
        yield f"There are {len(groups)} groups; the method was fitted on up to {MOST_COMPONENTS} components."
    fragments = set()
    for group, label in zip(groups, labels, strict=True):
        weights = sorted({each.scan.weight for each in group if each.scan.weight})
        for weight in weights[:-1]:
            fragments.add(weight)
            yield f"The product ions show the CI weight {weight} to be a fragment of {label} ({weights[-1]})."
    if found and groups and (left := len(set(found.weights) - fragments)) != len(groups):
        yield f"Components in the CI spectrum: {left}; groups of product-ion spectra: {len(groups)}."
