"""Defaults that the command line shows without importing numpy."""

from typing import Literal

Curve = Literal["auto", "linear", "quadratic"]
Weights = Literal["none", "1/x", "1/x2"]

DEFAULT_CURVE: Curve = "auto"
DEFAULT_WEIGHTS: Weights = "1/x"
CLEAR_SNR = 40
"""From this signal-to-noise ratio on, a peak's spectrum is taken at its word. It is a judgement: over three
times what a peak needs to be found."""
