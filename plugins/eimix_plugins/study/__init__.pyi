from ._results import Study as Study
