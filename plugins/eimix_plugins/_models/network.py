"""A small network that gives one number for each candidate, from features that it knows by name.

ReLU layers read the candidate's features, and a linear bypass may join them at the output. Where
candidates have peaks, further layers first read each peak alone, and the logarithms of two weighted
sums over the peaks join the candidate's features (a "deep set": Zaheer et al., NeurIPS 2017).
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eimix import FloatArray, InputError, IntArray, kernel
from eimix_plugins._numerics.arithmetic import product

Parameters: TypeAlias = dict[str, FloatArray]
Columns: TypeAlias = dict[str, ArrayLike]
"""Features by name. Each has the shape of the first, or broadcasts to it."""

# The spread of random weights, over that which would keep a layer's variance. The rest start at 0.
_INITIAL_GAIN = {"peak_weights": 1.0, "weights": 0.7, "output_weights": 0.3}


def as_rows(columns: Columns) -> FloatArray:
    """The features along a last axis."""
    layers = np.empty((len(columns), *np.shape(next(iter(columns.values())))), np.float32)
    for number, column in enumerate(columns.values()):
        layers[number] = column
    return np.moveaxis(layers, 0, -1)


class PeakInputs(NamedTuple):
    """A row for each peak, candidate after candidate."""

    features: tuple[str, ...]
    rows: FloatArray
    shares: FloatArray
    """For each row, its weight in each of the two sums."""
    counts: IntArray
    """How many rows each candidate has."""


class Inputs(NamedTuple):
    """A row for each candidate."""

    features: tuple[str, ...]
    rows: FloatArray
    peaks: PeakInputs | None = None

    @property
    def peak_features(self) -> tuple[str, ...]:
        return self.peaks.features if self.peaks else ()

    @classmethod
    def of(cls, columns: Columns, peaks: PeakInputs | None = None) -> "Inputs":
        return cls(tuple(columns), np.ascontiguousarray(as_rows(columns)).reshape(-1, len(columns)), peaks)

    @classmethod
    def join(cls, parts: Sequence["Inputs"]) -> "Inputs":
        peaks = [part.peaks for part in parts if part.peaks]
        joined = cls(parts[0].features, np.concatenate([part.rows for part in parts]))
        if not peaks:
            return joined
        rows, shares, counts = map(np.concatenate, zip(*(each[1:] for each in peaks), strict=True))
        # Examples may be kept in half precision, which is too coarse to compute in.
        rows = rows.astype(np.promote_types(rows.dtype, np.float32), copy=False)
        return joined._replace(peaks=PeakInputs(peaks[0].features, rows, shares, counts))


@dataclass(frozen=True)
class Design:
    """What a network reads, and the number of units in each of its layers."""

    features: tuple[str, ...]
    units: tuple[int, ...]
    peak_features: tuple[str, ...] = ()
    peak_units: tuple[int, ...] = ()
    floor: float = 0.05
    """Added to a sum over peaks before its logarithm is taken."""
    bypass: bool = False

    @property
    def width(self) -> int:
        """The number of a candidate's features and of its sums over peaks together."""
        return len(self.features) + 2 * sum(self.peak_units[-1:])

    def shapes(self) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {}
        widths = {"peak_": (len(self.peak_features), *self.peak_units), "": (self.width, *self.units)}
        for stack, sizes in widths.items():
            for layer, shape in enumerate(pairwise(sizes)):
                shapes |= {f"{stack}weights {layer}": shape, f"{stack}bias {layer}": shape[1:]}
        shapes |= {"output_weights": widths[""][-1:], "output_bias": (1,)}
        return shapes | {"bypass_weights": (self.width,)} if self.bypass else shapes

    def new_network(self, rng: np.random.Generator) -> "Network":
        parameters = {}
        for name, shape in self.shapes().items():
            spread = _INITIAL_GAIN.get(name.split()[0], 0) / shape[0] ** 0.5
            parameters[name] = rng.normal(0, spread, shape).astype(np.float32)
        return Network(self, parameters)


@dataclass(frozen=True, eq=False)
class Network:
    design: Design
    parameters: Parameters = field(repr=False)
    source: str | os.PathLike[str] | None = None
    """The file that it came from, for messages."""

    def __call__(self, inputs: Inputs) -> FloatArray:
        """One number for each candidate. Features that the network was not fitted on are ignored."""
        return self.reading(inputs.features, inputs.peak_features).run(inputs)[0]

    def predict(self, columns: Columns) -> FloatArray:
        """The network's output for features by name, in the shape of the first."""
        return self(Inputs.of(columns)).reshape(np.shape(next(iter(columns.values())))).astype(np.float64)

    def rounded(self, decimals: int) -> "Network":
        return replace(
            self, parameters={name: each.round(decimals) for name, each in self.parameters.items()}
        )

    def reading(self, features: tuple[str, ...], peak_features: tuple[str, ...] = ()) -> "Network":
        """The same function of these features, in this order. Those that are new to it get weights of 0."""
        design = self.design
        if (features, peak_features) == (design.features, design.peak_features):
            return self
        lacking = {*design.features} - {*features} | {*design.peak_features} - {*peak_features}
        if lacking:
            raise InputError(
                f"the model needs features that this eimix lacks ({', '.join(sorted(lacking))}): "
                "upgrade eimix, or fit the model again",
                self.source,
            )
        parameters = dict(self.parameters)
        for name in {"weights 0" if design.units else "output_weights", "bypass_weights"} & parameters.keys():
            parameters[name] = _rearranged(parameters[name], design.features, features)
        for name in {"peak_weights 0"} & parameters.keys():
            parameters[name] = _rearranged(parameters[name], design.peak_features, peak_features)
        design = replace(design, features=features, peak_features=peak_features)
        return Network(design, parameters, self.source)

    def run(
        self, inputs: Inputs, dropout: FloatArray | float = 1.0
    ) -> tuple[FloatArray, Callable[[FloatArray], Parameters]]:
        """The outputs, and the function from a loss's gradient by them to that by the parameters.

        The inputs must be the design's features, in order. `dropout` multiplies rows of the design's `width`.
        """
        design, parameters = self.design, self.parameters
        joined, peaks = inputs.rows, inputs.peaks if design.peak_units else None
        if peaks:
            peak_layers = self._forward("peak_", len(design.peak_units), peaks.rows)
            sums = np.zeros((len(peaks.counts), 2, design.peak_units[-1]), peak_layers[-1].dtype)
            _sum_peaks(peak_layers[-1], peaks.shares, peaks.counts, sums)
            sums = sums.reshape(len(sums), 2 * design.peak_units[-1]) + design.floor
            joined = np.hstack([joined, np.log(sums) + 1])
        layers = self._forward("", len(design.units), joined * dropout)
        outputs = layers[-1] @ parameters["output_weights"]
        if design.bypass:
            outputs += layers[0] @ parameters["bypass_weights"]

        def gradients(by_output: FloatArray) -> Parameters:
            by_output = by_output.astype(outputs.dtype)
            found = {"output_weights": by_output @ layers[-1], "output_bias": by_output.sum(keepdims=True)}
            by_joined = self._backward("", layers, np.outer(by_output, parameters["output_weights"]), found)
            if design.bypass:
                found["bypass_weights"] = by_output @ layers[0]
                by_joined += np.outer(by_output, parameters["bypass_weights"])
            if peaks:
                by_sums = (by_joined * dropout)[:, len(design.features) :] / sums
                self._backward("peak_", peak_layers, _spread(by_sums, peaks.shares, peaks.counts), found)
            return found

        return outputs + parameters["output_bias"], gradients

    def _forward(self, stack: str, depth: int, rows: FloatArray) -> list[FloatArray]:
        layers = [rows]
        for layer in range(depth):
            linear = product(layers[-1], self.parameters[f"{stack}weights {layer}"])
            bias = self.parameters[f"{stack}bias {layer}"]
            # Only peaks are many enough to be worth loading a kernel.
            layers.append(_rectify(linear, bias) if stack else np.maximum(linear + bias, 0))
        return layers

    def _backward(
        self, stack: str, layers: list[FloatArray], by: FloatArray, found: Parameters
    ) -> FloatArray:
        """From the gradient by the last layer to that by the first; the parameters' go into `found`."""
        ones = np.ones(len(by), by.dtype)  # A product sums columns faster than `sum` does.
        for layer in reversed(range(len(layers) - 1)):
            by *= layers[layer + 1] > 0
            found[f"{stack}weights {layer}"], found[f"{stack}bias {layer}"] = layers[layer].T @ by, ones @ by
            if layer or not stack:  # Nothing comes before the peaks' features.
                by = by @ self.parameters[f"{stack}weights {layer}"].T
        return by


def _rearranged(weights: FloatArray, old: tuple[str, ...], new: tuple[str, ...]) -> FloatArray:
    named = np.zeros((len(new), *weights.shape[1:]), weights.dtype)
    named[[new.index(name) for name in old]] = weights[: len(old)]
    return np.concatenate([named, weights[len(old) :]])


@kernel(fastmath=True)
def _rectify(layer: FloatArray, bias: FloatArray) -> FloatArray:
    for row in range(len(layer)):
        for unit in range(len(bias)):
            layer[row, unit] = max(layer[row, unit] + bias[unit], np.float32(0))
    return layer


@kernel(fastmath=True)
def _sum_peaks(layer: FloatArray, shares: FloatArray, counts: IntArray, sums: FloatArray) -> None:
    row = 0
    for candidate in range(len(counts)):
        for _ in range(counts[candidate]):
            first, second = shares[row, 0], shares[row, 1]
            for unit in range(layer.shape[1]):
                sums[candidate, 0, unit] += first * layer[row, unit]
                sums[candidate, 1, unit] += second * layer[row, unit]
            row += 1


@kernel(fastmath=True)
def _spread(by_sums: FloatArray, shares: FloatArray, counts: IntArray) -> FloatArray:
    units = by_sums.shape[1] // 2
    by_layer = np.empty((len(shares), units), by_sums.dtype)
    row = 0
    for candidate in range(len(counts)):
        by_first, by_second = by_sums[candidate, :units], by_sums[candidate, units:]
        for _ in range(counts[candidate]):
            for unit in range(units):
                by_layer[row, unit] = shares[row, 0] * by_first[unit] + shares[row, 1] * by_second[unit]
            row += 1
    return by_layer
