"""Model files of earlier versions, brought to today's layout. The networks compute what they did."""

from typing import Any, TypeAlias

import numpy as np

Content: TypeAlias = dict[str, Any]

# The order of the weights, which the keys of a JSON object can't be trusted to keep.
_SCORER_1_FEATURES = (
    "weighted cosine", "root cosine", "cosine in range", "weighted cosine in range", "high-mass cosine",
    "cosine over threshold", "untilted cosine", "untilted root cosine", "untilted weighted cosine",
    "untilted fourth-root cosine", "reverse cosine", "partial cosine",
    "tallest extra peak", "tallest missing peak", "heaviest extra peak", "heaviest missing peak",
    "tallest peak beyond weight", "shared peaks", "shared weight", "mean residual", "mean step",
    "neighbour ratios", "query at molecular ion", "record at molecular ion", "residual at molecular ion",
    "residual at query's last cluster", "residual at record's last cluster", "residual at query's base peak",
    "residual at record's base peak", "tilt", "size of tilt", "size of level", "same last cluster",
    "last cluster is molecular ion", "weight over last cluster", "weight known", "last cluster",
    "query peaks", "record peaks", "query threshold", "record threshold", "ratio of scan starts",
    "gap in scan starts", "mended peaks", "mended share",
    "unmended weighted cosine", "unmended root cosine", "unmended cosine in range",
    "unmended weighted cosine in range",
)  # fmt: skip
_SCORER_1_PARAMETERS = {
    "peak_weights": "peak_weights 0", "peak_bias": "peak_bias 0",
    "pooled_weights": "peak_weights 1", "pooled_bias": "peak_bias 1",
    "pair_weights": "weights 0", "pair_bias": "bias 0",
}  # fmt: skip


def migrated(content: Content) -> Content:
    if content.get("version") == 1 and content.get("format") == "eimix learned scorer":
        return _scorer_1(content)
    if content.get("version") == 1 and {"features", "networks", "compounds"} <= content.keys():
        return _unmixer_1(content)
    return content


def _scorer_1(content: Content) -> Content:
    design = {"features": _SCORER_1_FEATURES, "units": [32], "floor": 0.05, "bypass": True}
    design |= {"peak_features": content["peak_features"], "peak_units": [32, 16]}
    networks = [
        design | {"parameters": {_SCORER_1_PARAMETERS.get(name, name): each[name] for name in each}}
        for each in content["networks"]
    ]
    names = ("sharpness", "log_floor", "presence", "pair_features_mean_and_spread")
    return content | {"version": 2, "networks": networks, "values": {name: content[name] for name in names}}


def _unmixer_1(content: Content) -> Content:
    """Version 1 had a last, constant feature for a bias. Its sums came first, and the second had 1 added."""
    peak_features, features = (
        [name.replace("rival", "candidate") for name in content["features"][key][:-1]]
        for key in ("peak", "rival")
    )
    networks = []
    for each in content["networks"]:
        peak, output = np.array(each["peak_layer"]), np.array(each["output"])
        units = peak.shape[1]
        parameters = {"peak_weights 0": peak[:-1], "peak_bias 0": peak[-1], "output_weights": output}
        layers = ("rival_layer", "weights 0", "bias 0"), ("shortcut", "bypass_weights", "output_bias")
        for old, weights, bias in layers:
            layer = np.array(each[old])
            parameters[weights] = np.concatenate([layer[2 * units : -1], layer[: 2 * units]])
            parameters[bias] = np.atleast_1d(layer[-1] - layer[:units].sum(axis=0))
        design = {"features": features, "units": [len(output)], "floor": 0.2, "bypass": True}
        design |= {"peak_features": peak_features, "peak_units": [units]}
        networks.append(design | {"parameters": parameters})
    renewed = {"format": "eimix sparse unmixer", "version": 2, "networks": networks, "values": {}}
    return content | renewed | {"trained_on": [content["compounds"]]}
