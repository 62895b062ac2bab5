"""Checks on the numbers that callers pass."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._errors import InputError

Array = NDArray[np.float64]


def finite_array(name: str, values: ArrayLike) -> Array:
    """A copy of `values` as doubles."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers, in a list or an array ({error})") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity: give finite numbers")
    return array


def vector(name: str, values: ArrayLike, size: int | None = None) -> Array:
    array = finite_array(name, values)
    if array.ndim != 1 or len(array) == 0 or size not in (None, len(array)):
        raise InputError(f"{name} has shape {array.shape}: give a list of {size or 'one or more'} values")
    return array


def within(name: str, value: float, lowest: float, highest: float, unit: str = "") -> float:
    if not (isinstance(value, Real) and math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{name} is {value!r}: give a number from {lowest:g} to {highest:g} {unit}".rstrip())
    return float(value)
