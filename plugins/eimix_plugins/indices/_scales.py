"""Keeping a library's indices from being compared with those of a ladder on another scale."""

import numpy as np

from eimix import Library, warn


def on_scale(library: Library, scale: str) -> Library:
    """The library as it is; or, with a warning, without its indices if they are on another scale."""
    if library.ri_scale == scale or np.isnan(library.ri).all():
        return library
    warn(
        f"the library's indices are on the scale '{library.ri_scale}' and the ladder's on '{scale}', "
        "so they are not compared"
    )
    records = [each if each.ri_scale == scale else each.replace(ri=None, ri_by_class={}) for each in library]
    return Library(records, identity=library.identity, ri_class=library.ri_class)
