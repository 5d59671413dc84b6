"""Experiments that judge the whole analysis on runs whose compounds are known."""

from eimix_plugins.experiments.runs._experiment import RunsExperiment

__all__ = ["EXPERIMENT"]

EXPERIMENT = RunsExperiment
