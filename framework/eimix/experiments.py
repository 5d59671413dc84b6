"""The frame for a further kind of experiment, which a package gives through `eimix_experiments`."""

from eimix._experiment.grids import Grid
from eimix._experiment.guards import TrainingWatch
from eimix._experiment.jobs import Computer, Done, Part
from eimix._experiment.kind import Experiment
from eimix._experiment.methods import Method, Methods
from eimix._experiment.page import Page, interval_cell
from eimix._experiment.pairs import all_pairs
from eimix._experiment.result import Findings
from eimix._experiment.schema import Section, Sources
from eimix._experiment.standings import Standings
from eimix._experiment.starter import write_config
from eimix._experiment.statistics import Bootstrap, Estimate, Roc
from eimix._experiment.validation import read_config
from eimix._experiment.workspace import Workspace

__all__ = [
    "Bootstrap",
    "Computer",
    "Done",
    "Estimate",
    "Experiment",
    "Findings",
    "Grid",
    "Method",
    "Methods",
    "Page",
    "Part",
    "Roc",
    "Section",
    "Sources",
    "Standings",
    "TrainingWatch",
    "Workspace",
    "all_pairs",
    "interval_cell",
    "read_config",
    "write_config",
]
