"""A simulated study: known spectra at random times, in runs that drift and that lack some of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eimix import FloatArray, Run, Spectrum
from eimix_plugins.runs import Elution, Instrument


@dataclass(frozen=True, eq=False)
class SimulatedStudy:
    """The truth. `times` and `heights` have a row for each compound and a column for each run."""

    spectra: Sequence[Spectrum]
    times: FloatArray
    heights: FloatArray
    """The heights in the total ion current; zero where the compound is absent."""
    instrument: Instrument
    seed: int

    @classmethod
    def of(
        cls,
        spectra: Sequence[Spectrum],
        runs: int,
        *,
        seed: int = 0,
        spacing_seconds: float = 10.0,
        drift_seconds: float = 4.0,
        absent: float = 0.2,
        heights: tuple[float, float] = (1e5, 5e6),
        spread: float = 2.0,
        instrument: Instrument | None = None,
    ) -> "SimulatedStudy":
        """Draw a study.

        Parameters
        ----------
        spectra, runs, seed
            The compounds, the number of runs, and what chooses all that is random.
        spacing_seconds
            The mean time from one compound to the next. Times are uniform, so some overlap by chance.
        drift_seconds
            The standard deviation of a run's offset. Its stretch and its bend have half as much.
        absent
            The chance that a run lacks a compound. Each is in at least one.
        heights, spread
            A compound's usual height is log-uniform in this range, and varies between runs by this factor.
        instrument
            By default a quadrupole's noise, bleed and peak shape.

        Returns
        -------
        SimulatedStudy
        """
        random, count = np.random.default_rng(seed), len(spectra)
        along = random.uniform(0, 1, (count, 1))
        usual = np.exp(random.uniform(np.log(heights[0]), np.log(heights[1]), (count, 1)))
        offset, stretch, bend = random.normal(0, drift_seconds, (3, runs)) * [[1], [0.5], [0.5]]
        shifts = offset + stretch * (2 * along - 1) + bend * np.sin(2 * np.pi * along)
        jitter = random.normal(0, 0.1, (count, runs))  # The seconds by which an apex misses its run's drift.
        seconds = along * count * spacing_seconds + shifts + jitter
        present = random.random((count, runs)) >= absent
        present[np.arange(count), random.integers(runs, size=count)] = True
        amounts = usual * spread ** random.normal(0, 1, (count, runs)) * present
        return cls(spectra, 2 + seconds / 60, amounts, instrument or Instrument(), seed)

    def run(self, number: int) -> Run:
        """The scans of the run in this column."""
        cells = zip(self.spectra, self.times[:, number], self.heights[:, number], strict=True)
        elutions = [Elution(spectrum, time, height) for spectrum, time, height in cells if height]
        start, stop = max(self.times.min() - 0.5, 0), self.times.max() + 0.5
        return self.instrument.record(
            elutions, start, stop, 10_000 * self.seed + number, f"run-{number + 1:03}"
        )
