"""Tables with one quantity for each named coordinate, such as { x = "10 mm", alpha = "5 deg" }."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._files.schema import KeyProblem, as_known, suggest
from pmctl._files.units import Dimension


@dataclass(frozen=True)
class Coordinates:
    """The pose's or the actuators' names, in order, and whether each is a length or an angle."""

    dimensions: Mapping[str, Dimension]

    def __len__(self) -> int:
        return len(self.dimensions)

    def index(self, name: str, *key: str) -> int:
        name = as_known(name, self.dimensions)
        if name not in self.dimensions:
            raise KeyProblem(key, f"unknown coordinate {name!r}; {suggest(name, self.dimensions)}")
        return list(self.dimensions).index(name)

    def respell(self, key: str, table: Mapping[str, object]) -> dict[str, object]:
        """The table with its names in the coordinates' own letter case."""
        respelled: dict[str, object] = {}
        for typed, value in table.items():
            if (name := as_known(typed, self.dimensions)) in respelled:
                raise KeyProblem((key, name), f"it appears twice, once as {typed}; remove one")
            respelled[name] = value
        return respelled

    def read(
        self, key: str, table: Mapping[str, object], default: Array | float, unit: Dimension | None = None
    ) -> Array:
        """The table's values, with `default` for the others.

        `unit` replaces each coordinate's own dimension.
        """
        values = np.zeros(len(self)) + default
        self.respell(key, table)
        for name in table:
            values[self.index(name, key, name)] = self.entry(key, table, name, 1, unit)[0]
        return values

    def entry(
        self,
        key: str,
        table: Mapping[str, object],
        name: str,
        count: int | None,
        unit: Dimension | None = None,
    ) -> tuple[float, ...]:
        own = list(self.dimensions.values())[self.index(name, key, name)]
        try:
            return (unit or own).values(table[name], count)
        except ValueError as error:
            raise KeyProblem((key, name), str(error)) from None

    def describe(self, values: Array) -> str:
        """Format values as an inline table for a TOML file."""
        pairs = zip(self.dimensions.items(), values, strict=True)
        return "{ " + ", ".join(f'{name} = "{value:.12g} {unit.si}"' for (name, unit), value in pairs) + " }"
