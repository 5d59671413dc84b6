"""Names that the procedure shares with its plugins, which must load without it."""

from typing import Literal

CITATION = (
    "Chen, Juo, Yeh and Her, Product-ion assisted library search of the electron ionization mass "
    "spectrum of a mixture"
)
#: The field in which a reconstruction carries its possible molecular weights.
WEIGHTS_FIELD = "ci_weights"
EXAMPLE_SOURCE = "simulated:noise=instrument"

Mode = Literal["shared", "paper"]
