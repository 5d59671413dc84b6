"""The components of a mixed spectrum, as a source of spectra."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated

from annotated_types import Ge

import eimix
from eimix_plugins import reconstruction
from eimix_plugins.reconstruction._terms import CITATION, Mode


@dataclass(frozen=True)
class Reconstructed(eimix.Source):
    """Each component's EI spectrum, rebuilt from a mixture's with the help of product-ion spectra."""

    name = "reconstruct"
    citation = CITATION

    mixture: Annotated[eimix.Locator, "The mixture's EI spectrum."]
    product_ions: Annotated[eimix.Locator, "Product-ion spectra of its ions, each with its precursor."]
    ci: Annotated[eimix.Locator | None, "The mixture's CI spectrum, for molecular weights."] = None
    reagent_gas: Annotated[str | None, "Ammonia, isobutane or methane, if the CI record doesn't say."] = None
    mode: Annotated[Mode, "Divide shared ions, or give each claimant all, as the paper does."] = "shared"
    isotopes: Annotated[bool, "Add the product ions' isotope peaks."] = True
    infer: Annotated[bool, "Also divide the ions that no product-ion spectrum shows."] = True
    components: Annotated[int | None, "The number of components, if it is known.", Ge(1)] = None

    def read(self, options: eimix.ReadOptions) -> Iterable[eimix.Spectrum]:
        result = reconstruction.reconstruct(**asdict(self), **asdict(options))
        for note in result.notes:
            eimix.warn(note)
        return result.spectra
