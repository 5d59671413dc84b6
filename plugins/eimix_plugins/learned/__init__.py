"""The `learned` scorer's model, and fitting one to labelled replicates."""

from eimix_plugins.learned._labels import fit
from eimix_plugins.learned._model import Model

__all__ = ["Model", "fit"]
