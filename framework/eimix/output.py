"""Writing files so that a half-written one is never seen, and nothing of the user's is lost."""

from eimix._base.files import atomic_path, cache_folder, forced, write_text
from eimix._base.printable import printable
from eimix._base.remembered import remembered
from eimix._io.overwriting import refuse_loss, refuse_overwrite
from eimix._io.results_folder import results_folder

__all__ = [
    "atomic_path",
    "cache_folder",
    "forced",
    "printable",
    "refuse_loss",
    "refuse_overwrite",
    "remembered",
    "results_folder",
    "write_text",
]
