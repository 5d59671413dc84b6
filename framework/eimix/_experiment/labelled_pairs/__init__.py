"""Scorers on listed pairs of spectra. The search, the folds and the statistics are an identification's."""
