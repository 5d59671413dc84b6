"""Product-ion spectra carried by their mixture's record, which is how they reach an unmixer."""

import eimix
from eimix import InputError, SpectraLike, Spectrum
from eimix_plugins._fields.ionization import any_ions

_FIELD = "product_ions"
_VERSION = "v1"


def with_product_ions(mixture: SpectraLike, product_ions: SpectraLike) -> Spectrum:
    """Put product-ion spectra into a mixture's record, so that they travel with it to an unmixer.

    Parameters
    ----------
    mixture
        One mixed EI spectrum.
    product_ions
        Its product-ion spectra, each with its precursor's m/z.

    Returns
    -------
    Spectrum
        The mixture, with the precursors and peaks of the scans in its `product_ions` field.

    Examples
    --------
    >>> scan = Spectrum([73, 147], [5, 99], precursor_mz=247)
    >>> with_product_ions(Spectrum([73, 147, 247], [9, 5, 1]), [scan]).get("product_ions")
    'v1 | 247 > 73=5 147=99'
    """
    (spectrum,) = eimix.as_spectra(mixture)
    with any_ions():
        scans = eimix.as_spectra(product_ions)
    parts = [_VERSION]
    for index, scan in enumerate(scans):
        if not scan.precursor_mz:
            raise InputError("it has no precursor m/z", record=eimix.query_label(scan, index))
        peaks = " ".join(
            f"{mz:.10g}={height:.6g}" for mz, height in zip(scan.mz, scan.intensity, strict=True)
        )
        parts.append(f"{scan.precursor_mz:.10g} > {peaks}")
    return spectrum.replace(
        metadata={**spectrum.metadata, _FIELD: " | ".join(parts)},
        simulated=spectrum.simulated or any(scan.simulated for scan in scans),
    )


def product_ions_of(mixture: Spectrum) -> list[Spectrum]:
    """Take out the scans that `with_product_ions` put in a mixture's record.

    Parameters
    ----------
    mixture
        The mixed spectrum.

    Returns
    -------
    list[Spectrum]
        Its product-ion spectra. The list is empty if it has none.
    """
    if not (text := mixture.get(_FIELD)):
        return []
    version, *parts = (part.strip() for part in text.split("|"))
    if version != _VERSION:
        cause = f"its {_FIELD} field has version '{version:.20}', and this eimix reads {_VERSION}"
        raise InputError(cause, record=mixture.name)
    try:
        return [_parse(part, mixture.simulated) for part in parts]
    except ValueError as error:
        raise InputError(f"its {_FIELD} field is damaged: {error}", record=mixture.name) from None


def _parse(text: str, simulated: bool) -> Spectrum:
    precursor, peaks = text.split(">")
    pairs = [peak.split("=") for peak in peaks.split()]
    mz, heights = [float(mz) for mz, _ in pairs], [float(height) for _, height in pairs]
    return Spectrum(mz, heights, precursor_mz=float(precursor), simulated=simulated)
