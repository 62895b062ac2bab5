"""Columns of numbers from a CSV, Excel, NumPy or MATLAB file, however it was saved."""

import logging
import re
import zipfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import InputError, printable
from pmctl._files.arrays import Arrays, Values, read_arrays
from pmctl._files.header import (
    MAX_TITLE_LINES,
    Header,
    Vocabulary,
    factor_of,
    find_header,
    headings_in,
    split,
    unit_in,
)
from pmctl._files.rows import Cursor, Lines, Rows, is_comment
from pmctl._files.stated_units import StatedUnits
from pmctl._files.text import read_text
from pmctl._files.timestamps import LARGE, Clock, compact_clock_step, epoch_unit
from pmctl._files.units import ANGLE, LARGEST, TIME, Dimension
from pmctl._files.workbook import sheets

MAX_MEGABYTES = 2000
MAX_LINES = 20_000_000


@dataclass(frozen=True)
class Table:
    columns: dict[str, Array]
    """In SI, in the order wanted. Timestamps are counted from the first."""
    lines: Lines
    """Each row's line number; in a workbook or an array, its row number."""
    units: dict[str, str]
    """As the file gives them; empty where it gives none."""
    watched: dict[str, Array]
    """The raw values of the watched columns, with NaN where a cell is not a number."""
    notes: list[str]
    """How the file was understood."""


def read_table(path: Path, wanted: Mapping[str, Dimension], optional: Collection[str] = ()) -> Table:
    """The `wanted` columns, of which those in `optional` may be missing. There may be no rows."""
    needed = [name for name in wanted if name not in optional]
    file = TableFile(path, Vocabulary(wanted, needed, wanted))
    file.require(needed)
    table = file.read(list(file.header.headings))
    log_notes(table.notes)
    return table


def log_notes(notes: Iterable[str]) -> None:
    """They go to standard error, unless the program has set up logging."""
    for note in notes:
        logging.getLogger("pmctl").warning("%s", printable(note))


class TableFile:
    """A file whose header has been found, so that its reader can choose the columns."""

    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        self.path, self._vocabulary = path, vocabulary
        self._notes: list[str] = []
        self._content: str | Arrays
        self.unnamed: list[str] = []
        """Matrices that may hold columns, but whose columns have no names."""
        suffix = _binary_suffix(path)
        if suffix in (".npy", ".npz", ".mat"):
            self._content = arrays = read_arrays(path, vocabulary.usual)
            self.header = Header(cells=arrays.headings, headings=headings_in(arrays.headings, vocabulary))
            self._notes, self.unnamed = arrays.notes, arrays.unnamed
            return
        found = sheets(path) if suffix else [("", read_text(path, MAX_MEGABYTES))]
        headers = [find_header(path, _top(text), vocabulary) for _, text in found]
        chosen = next((k for k, header in enumerate(headers) if len(header.headings) > 1), 0)
        (name, self._content), self.header = found[chosen], headers[chosen]
        if len(found) > 1:
            self._notes.append(f"{path}: the sheet {name!r} is read, and no other")
        if self._content.count("\n") > MAX_LINES:
            raise InputError(
                f"{path}: longer than the limit of {MAX_LINES:,} lines; split it, or keep fewer rows"
            )

    def error(self, problem: str) -> InputError:
        """About the header."""
        line = f" line {self.header.line}:" if isinstance(self._content, str) else ""
        return InputError(f"{self.path}:{line} {problem}")

    def require(self, names: Sequence[str], otherwise: str = "") -> None:
        if missing := [name for name in names if name not in self.header.headings]:
            example = f"{missing[0]} [{self._vocabulary.dimensions[missing[0]].si}]"
            raise self.error(
                f"no column {', '.join(missing)}; the header must name {', '.join(names)}, each with an "
                f"optional unit as in '{example}'{otherwise}"
            )

    def possible_units(self, place: int) -> list[str]:
        """The text in a column's heading, and in the cells above and below it, that could be its unit."""
        header = self.header
        found = [unit_in(header.cells[place])]
        if isinstance(self._content, str):
            for line in islice(Cursor(self._content), max(0, header.line - 2), header.line + 1):
                cells = split(line, header.delimiter)
                found += [
                    cell.strip("#[]() \t\n")
                    for cell in cells[place : place + 1]
                    if cell != header.cells[place]
                ]
        return [each for each in found if each and not re.fullmatch(r"N\W?[mM]", each)]  # it is not nm

    def read(
        self, names: Sequence[str], watched: Sequence[str] = (), doubts: list[str] | None = None
    ) -> Table:
        """Read the named columns.

        An ambiguous value is an error, or if `doubts` is given, is added to that list.
        """
        for name in names:
            if len(self.header.headings[name]) > 1:
                raise self.error(f"column {name} appears twice; rename or remove one")
        wanted = {name: self._vocabulary.dimensions[name] for name in names}
        stated = StatedUnits(self.path, self.header, wanted)
        if isinstance(self._content, str):
            values, lines, first_time = self._read_text(self._content, wanted, watched, stated, doubts)
        else:
            values, lines, first_time = self._read_arrays(self._content, wanted, watched, stated)

        time = next((name for name in names if wanted[name] is TIME), None)
        if time and first_time is None:
            stated.override(time, "s")
        elif time and first_time and not stated.units[time] and (unit := epoch_unit(first_time)):
            stated.override(time, unit)
            self._notes.append(f"{self.path}: column {time} has no unit, and is read as Unix time in {unit}")
        units = stated.settle()
        if time and not units[time]:
            self._check_bare_time(time, values[:, names.index(time)] + (first_time or 0), lines)
        values[:, : len(names)] *= [factor_of(units[name], wanted[name]) for name in names]
        columns = dict(zip([*names, *watched], values.T, strict=True))
        others = {name: columns.pop(name) for name in watched}
        self._check_bare_angles(columns, units)
        return Table(columns, lines, units, others, self._notes + stated.notes)

    def _check_bare_time(self, name: str, times: Array, lines: Lines) -> None:
        if row := compact_clock_step(times):
            raise InputError(
                f"{self.path}: line {lines[row]}: {name} goes from {times[row - 1]:.15g} to "
                f"{times[row]:.15g}, like a clock time without colons; write it as 14:05:59 or "
                f"2025-12-31 14:05:59, or if it is in seconds, write '{name} [s]'"
            )

    def _check_bare_angles(self, columns: dict[str, Array], units: dict[str, str]) -> None:
        """Check angles without a unit: degrees that are read as radians may still be within reach."""
        angles = [name for name in columns if self._vocabulary.dimensions[name] is ANGLE]
        angles.sort(key=self.header.places.__getitem__)
        given = [name for name in angles if factor_of(units[name], ANGLE) != 1]
        bare = [name for name in angles if not units[name] and columns[name].any()]
        if given and bare:
            problem = f"column {given[0]} is in {units[given[0]]}, but {bare[0]} has no unit"
            if not any(units[name] for name in angles[1:]):
                raise self.error(f"{problem}; write '{bare[0]} [{units[given[0]]}]' or '{bare[0]} [rad]'")
            self._notes.append(f"{self.path}: {problem}, and is read as radians")

    def _read_text(
        self,
        text: str,
        wanted: Mapping[str, Dimension],
        watched: Sequence[str],
        stated: StatedUnits,
        doubts: list[str] | None,
    ) -> tuple[Array, Lines, float | None]:
        """The values, their lines, and the time from which the times are counted (None for a clock time)."""
        header, top = self.header, _top(text)
        for number, line in enumerate(top[: header.line - 1], start=1):
            stated.read_remark(number, line)
        last = header.line
        for number, line in enumerate(top[last:], start=last + 1):
            cells = split(line, header.delimiter)
            if cells and is_comment(cells, header.delimiter):
                stated.read_remark(number, line)
            elif line.strip(f' \t\n"-{header.delimiter}') and not (
                stated.read_row(number, line) or stated.read_statement(number, line)
            ):
                break
            last = number
        if _has_row_names(header, top[last:]):
            header = header.after_a_column()
            self._notes.append(f"{self.path}: each row's first cell has no heading, and is taken as its name")

        cursor = Cursor(text)
        for _ in islice(cursor, last):
            pass
        rows = Rows(self.path, header, cursor, wanted, watched, stated.units, stated.read_prose)
        values, lines = rows.read()
        for doubt in rows.doubts():
            if doubts is None:
                raise doubt
            doubts.append(str(doubt))
        return (
            values,
            lines,
            None if isinstance(rows.timer, Clock) else rows.timer.origin if rows.timer else 0,
        )

    def _read_arrays(
        self, arrays: Arrays, wanted: Mapping[str, Dimension], watched: Sequence[str], stated: StatedUnits
    ) -> tuple[Array, Lines, float | None]:
        for remark in arrays.remarks:
            stated.read_remark(1, remark)
        stored = {name: arrays.columns[self.header.places[name]] for name in (*wanted, *watched)}
        first = next(iter(wanted))
        values = np.full((len(stored[first]), len(stored)), np.nan)
        first_time: float | None = 0
        for place, (name, column) in enumerate(stored.items()):
            if wanted.get(name) is TIME and len(column):
                column, first_time = _elapsed(column)
            if len(column) == len(values) and column.dtype.kind in "biuf":
                values[:, place] = column
            elif name in wanted:
                raise self.error(f"{name} does not hold one real number for each of {first}; give it one")
            largest = np.inf if wanted.get(name) is TIME else LARGEST
            for row in np.flatnonzero(~(np.abs(values[:, place]) < largest))[: name in wanted]:
                raise self.error(
                    f"row {row + 1}: {name} holds {column[row]}; give a plain number in every row"
                )
        return values, np.arange(len(values)) + 1, first_time


def _binary_suffix(path: Path) -> str:
    """Empty for a text file, whatever it is called."""
    if (suffix := path.suffix.lower()) not in (".xlsx", ".xlsm", ".npy", ".npz", ".mat"):
        return ""
    with suppress(OSError), path.open("rb") as file:  # `read_text` reports the error
        if not path.is_file() or b"\0" not in file.read(200):
            return ""
        size = path.stat().st_size
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(file) as archive:
            size = sum(each.file_size for each in archive.infolist())
        if size > MAX_MEGABYTES * 1e6:
            raise InputError(f"{path}: larger than the limit of {MAX_MEGABYTES} MB; split it")
        return suffix
    return ""


def _top(text: str) -> list[str]:
    return list(islice(Cursor(text), MAX_TITLE_LINES))


def _has_row_names(header: Header, lines: Sequence[str]) -> bool:
    """R's write.table gives them no heading. They are in quotes, or else they count from 1."""
    rows = [(line, split(line, header.delimiter)) for line in lines if line.strip()]
    if not rows or any(len(cells) != len(header.cells) + 1 or not cells[-1].strip() for _, cells in rows):
        return False
    are_quoted = all(re.match(r'"[^"]*".[^"]', line) for line, _ in rows)
    return are_quoted or [cells[0] for _, cells in rows] == [str(k + 1) for k in range(max(2, len(rows)))]


def _elapsed(times: Values) -> tuple[Values, float | None]:
    if times.dtype.kind in "Mm":
        return (times - times[0]) / np.timedelta64(1, "s"), None
    if not LARGE < abs(first := float(times[0])) < np.inf:
        return times, 0
    exact = times.astype(np.int64) if times.dtype.kind in "iu" else times
    return exact - exact[0], first
