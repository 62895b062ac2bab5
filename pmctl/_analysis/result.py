"""What an analysis returns, and how it is saved."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from pmctl._errors import InputError
from pmctl._files.output import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done."""

Column = tuple[str, str, Any]
"""Name, unit and values."""

SUFFIXES = (".csv", ".json", ".png", ".svg", ".pdf")
_CHUNK = 10_000  # rows


class Analysis:
    """`summary` has the findings. `table` has the data behind them by column, and `units` each column's unit.

    What has no value, such as an indeterminate force, is None in the summary and masked in the table.
    """

    def __init__(
        self, title: str, summary: dict[str, Any], columns: list[Column], draw: Callable[["Figure"], None]
    ) -> None:
        self.title, self.summary, self._draw = title, summary, draw
        self.table: dict[str, NDArray[Any]] = {name: np.asanyarray(values) for name, _, values in columns}
        self.units = {name: unit for name, unit, _ in columns}

    def __repr__(self) -> str:
        return f"<Analysis: {self.title}>"

    def figure(self) -> "Figure":
        from matplotlib.figure import Figure  # slow to import

        figure = Figure(figsize=(11, 6), layout="constrained")
        figure.suptitle(self.title, parse_math=False)
        self._draw(figure)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """By its suffix: the table as .csv, all as .json, or the plot as .png, .svg or .pdf."""
        suffix = checked_suffix(path)
        with replacing(Path(path)) as file:
            if suffix in (".csv", ".json"):
                with io.TextIOWrapper(file, "utf-8", newline="") as text:
                    (self._write_csv if suffix == ".csv" else self._write_json)(text)
            else:
                self.figure().savefig(file, format=suffix[1:], dpi=120)

    def _write_csv(self, file: TextIO) -> None:
        writer = csv.writer(file)
        writer.writerow(f"{name} [{unit}]" if unit else name for name, unit in self.units.items())
        for chunks in zip(*map(_in_chunks, self.table.values()), strict=True):
            writer.writerows(zip(*chunks, strict=True))

    def _write_json(self, file: TextIO) -> None:
        head = {"title": self.title, "summary": self.summary, "units": self.units}
        file.write(
            json.dumps(head, default=lambda value: value.tolist(), allow_nan=False)[:-1] + ', "table": {'
        )
        for k, (name, values) in enumerate(self.table.items()):
            file.write(f"{', ' * bool(k)}{json.dumps(name)}: [")
            for n, chunk in enumerate(_in_chunks(values)):
                file.write(", " * bool(n) + json.dumps(chunk, allow_nan=False)[1:-1])
            file.write("]")
        file.write("}}\n")


def checked_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: unknown kind of file; end its name with one of {', '.join(SUFFIXES)}")
    return suffix


def no_progress(share: float) -> None:
    pass


def _in_chunks(values: NDArray[Any]) -> Iterator[list[Any]]:
    return (values[first : first + _CHUNK].tolist() for first in range(0, len(values), _CHUNK))
