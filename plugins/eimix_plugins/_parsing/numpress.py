"""MS-Numpress arrays (Teleman et al., Mol. Cell. Proteomics 2014, 13, 1537).

`pic` stores whole numbers without their leading zeros. `slof` stores log(x + 1) times a scale in two bytes.
`linear` stores x times a scale: the first two in four bytes, and the others as `pic` stores numbers, each as
its difference from the straight line through the two before it.
"""

import struct

import numpy as np

from eimix import FloatArray

METHODS = ("linear", "pic", "slof")

_SCALE_BYTES = 8
_NIBBLES = 8  # The half-bytes in one 32-bit number.
_CUT_SHORT = "the Numpress data ends inside a number"


def decode(data: bytes, method: str) -> FloatArray:
    """Numbers packed by `linear`, `pic` or `slof`. Raises ValueError if they are damaged."""
    if method == "pic" or not data:
        return _whole_numbers(data).astype(float)
    body = data[_SCALE_BYTES:]
    if len(data) < _SCALE_BYTES or (len(body) % 2 if method == "slof" else len(body[:8]) % 4):
        raise ValueError(_CUT_SHORT)
    (scale,) = struct.unpack_from(">d", data)
    with np.errstate(all="ignore"):  # The run's own checks name the scan with a wild value.
        if method == "slof":
            return np.expm1(np.frombuffer(body, "<u2") / scale)
        first = np.frombuffer(body[:8], "<u4").astype(np.int64)
        steps = np.cumsum(np.r_[np.diff(first), _whole_numbers(body[8:]).view(np.int32)])
        return np.cumsum(np.r_[first[:1], steps]) / scale


def _whole_numbers(data: bytes) -> np.ndarray:
    """A first half byte counts the leading half bytes that were left out: zeros, or above 8, ones."""
    nibbles, place, numbers = data.hex(), 0, []
    while place < len(nibbles) and nibbles[place : place + 2] != "0":  # A last zero fills the byte.
        head = int(nibbles[place], 16)
        left_out = "0" * head if head <= _NIBBLES else "f" * (head - _NIBBLES)
        start, place = place + 1, place + 1 + _NIBBLES - len(left_out)
        if place > len(nibbles):
            raise ValueError(_CUT_SHORT)
        numbers.append(int(left_out + nibbles[start:place][::-1], 16))
    return np.array(numbers, np.uint32)
