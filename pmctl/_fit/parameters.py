"""The parameters of a fit, and how their values are written to a rig file."""

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from pmctl._arrays import Array
from pmctl._files.document import dotted, lookup
from pmctl._files.schema import Key
from pmctl._files.units import Dimension
from pmctl._rig.limbs.chain import ChainSpec
from pmctl._rig.rig import Rig, document_of, spec_of, with_spec

EXACT = 17  # digits

Edits = dict[Key, Any]
"""Values as a file holds them, by their keys."""


@dataclass(frozen=True, eq=False)
class Block:
    """Numbers that are written together, such as a point's three. All are in SI."""

    names: Sequence[str]
    units: Sequence[str]
    values: Array
    prior_stds: Array
    """The prior standard deviation of each."""
    edits: Callable[[Array, int], Edits]
    """A function from new values and a number of digits to the edits of the file."""


def quantity(rig: Rig, key: Key, dimension: Dimension, values: ArrayLike, digits: int) -> str:
    """Format a quantity in the unit that the file uses at `key`."""
    unit = re.sub(r"^\s*(\[.*\]|[-+]?[\d.]+([eE][-+]?\d+)?)\s*", "", str(lookup(document_of(rig).data, key)))
    try:
        factor = dimension.factor(unit)
    except ValueError:
        unit = "mm" if "mm" in dimension.units else dimension.si
        factor = dimension.factor(unit)
    scaled = np.asarray(values, dtype=float) / factor
    if digits < EXACT:  # the same decimals for all, so that rounding leaves no 1e-17
        scaled = scaled.round(digits - 1 - int(np.floor(np.log10(np.abs(scaled).max() or 1.0)))) + 0.0
    numbers = ", ".join(f"{each:.{digits}g}" for each in scaled.ravel())
    return f"[{numbers}] {unit}" if scaled.ndim else f"{numbers} {unit}"


def plain_block(rig: Rig, key: Key, dimension: Dimension, value: ArrayLike, prior_std: float) -> Block:
    """One quantity, or a point."""
    values = np.array(value, dtype=float)
    names = [f"{dotted(key)}.{axis}" for axis in "xyz"] if values.ndim else [dotted(key)]
    return Block(
        names,
        [dimension.si] * len(names),
        values.ravel(),
        np.full(len(names), prior_std),
        lambda new, digits: {key: quantity(rig, key, dimension, new.reshape(values.shape), digits)},
    )


def tables_in(table: BaseModel, key: Key) -> Iterator[tuple[Key, BaseModel]]:
    """The table itself, and all that are nested in it."""
    yield key, table
    for name, value in table:
        if isinstance(value, BaseModel):
            yield from tables_in(value, (*key, name))
        for k, row in enumerate(value) if isinstance(value, list) else ():
            if isinstance(row, BaseModel):
                yield from tables_in(row, (*key, name, k))


def edited(data: dict[str, Any], edits: Edits) -> dict[str, Any]:
    """A copy. Limbs share the tables of their defaults, so all on the way to a key are copied too."""
    data = dict(data)
    for key, value in edits.items():
        table: Any = data
        for part in key[:-1]:
            table[part] = copy.copy(lookup(table, (part,)) or {})
            table = table[part]
        table[key[-1]] = value
    return data


def edited_rig(rig: Rig, edits: Edits) -> Rig:
    """The rig with these edits. A fit needs hundreds, so only the changed tables are validated again."""
    document, tables = (
        replace(document_of(rig), data=edited(document_of(rig).data, edits)),
        dict(spec_of(rig)),
    )
    for key in {key[: 1 + (key[0] != "platform")] for key in edits}:
        old = lookup(tables, key)
        new = replace(document, data=lookup(document.data, key)).validate(type(old))
        if isinstance(old, ChainSpec):
            new = new.with_correction(old.correction)
        tables = edited(tables, {key: new})
    return with_spec(rig, document, spec_of(rig).model_copy(update=tables))


class Parameters:
    """A list of blocks.

    A fit works in `steps`: each value's change, divided by its prior standard deviation.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        self.names = [name for block in blocks for name in block.names]
        self.units = [unit for block in blocks for unit in block.units]
        self.values = np.concatenate([block.values for block in blocks])
        self.prior_stds = np.concatenate([block.prior_stds for block in blocks])
        ends = np.cumsum([len(block.names) for block in blocks]).tolist()
        self.places = {
            block: slice(end - len(block.names), end) for block, end in zip(blocks, ends, strict=True)
        }

    def __len__(self) -> int:
        return len(self.names)

    def at(self, steps: Array) -> Array:
        values: Array = self.values + steps * self.prior_stds
        return values

    def edits(self, steps: Array, digits: int = EXACT) -> Edits:
        """The edits for the blocks that have changed."""
        values, least = self.at(steps), 10.0**-digits
        return {
            key: value
            for block, place in self.places.items()
            if np.abs(steps[place]).max() > least
            for key, value in block.edits(values[place], digits).items()
        }
