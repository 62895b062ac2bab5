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
"""Called from time to time with the fraction of the work that is done."""

Column = tuple[str, str, Any]
"""Name, unit and values."""

SUFFIXES = (".csv", ".json", ".png", ".svg", ".pdf")
_CHUNK = 10_000  # rows


class Analysis:
    """The result of an analysis: a summary, a table and a plot.

    A quantity without a value, such as a statically indeterminate force, is None in the summary and masked in
    the table.
    """

    def __init__(
        self, title: str, summary: dict[str, Any], columns: list[Column], draw: Callable[["Figure"], None]
    ) -> None:
        self._draw = draw
        self.title = title
        """One line that names the rig and the analysis."""
        self.summary = summary
        """The main results by name, in SI units."""
        self.table: dict[str, NDArray[Any]] = {name: np.asanyarray(values) for name, _, values in columns}
        """The detailed data, as one array for each column name. All columns have the same length."""
        self.units = {name: unit for name, unit, _ in columns}
        """The unit of each column of `table`, or "" if it has none."""

    def __repr__(self) -> str:
        return f"<Analysis: {self.title}>"

    def figure(self) -> "Figure":
        """Draw the plot, and return it as a new Matplotlib figure."""
        from matplotlib.figure import Figure  # slow to import

        figure = Figure(figsize=(11, 6), layout="constrained")
        figure.suptitle(self.title, parse_math=False)
        self._draw(figure)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file, replacing any existing one.

        Args:
            path: Its suffix selects the content: `.csv` for the table, `.json` for everything, and `.png`,
                `.svg` or `.pdf` for the plot.

        Raises:
            InputError: The suffix is unknown, or the file cannot be written.
        """
        suffix = checked_suffix(path)
        with replacing(Path(path)) as file:
            if suffix in (".csv", ".json"):
                with io.TextIOWrapper(file, "utf-8", newline="") as text:
                    (_write_csv if suffix == ".csv" else write_json)(self, text)
            else:
                self.figure().savefig(file, format=suffix[1:], dpi=120)


def _write_csv(result: Analysis, file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(f"{name} [{unit}]" if unit else name for name, unit in result.units.items())
    for chunks in zip(*map(_in_chunks, result.table.values()), strict=True):
        writer.writerows(zip(*chunks, strict=True))


def write_json(result: Analysis, file: TextIO) -> None:
    head = {"title": result.title, "summary": result.summary, "units": result.units}
    file.write(json.dumps(head, default=lambda value: value.tolist(), allow_nan=False)[:-1] + ', "table": {')
    for k, (name, values) in enumerate(result.table.items()):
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
