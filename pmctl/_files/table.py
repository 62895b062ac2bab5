"""Columns of numbers from a CSV file, however it was saved."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._files.header import MOST_TITLE_LINES, Header, factor_of, find_header, is_unit, split
from pmctl._files.text import read_text
from pmctl._files.units import LARGEST, Dimension, may_group_digits

Lines = NDArray[np.int64]

MOST_MEGABYTES = 2000
MOST_LINES = 20_000_000

_BLOCK = 200_000  # characters
_CELL_ERROR = re.compile(r"#+|#[A-Z][^\sa-z]*")  # a spreadsheet's #N/A, #REF! or ####


@dataclass(frozen=True)
class Table:
    columns: dict[str, Array]
    """In SI, in the order wanted. An optional column that the file lacks is left out."""
    lines: Lines
    """Each row's line number."""
    units: dict[str, str]
    """As the file gives them; empty where it gives none."""


def read_table(
    path: Path,
    wanted: Mapping[str, Dimension],
    optional: Collection[str] = (),
    aliases: Mapping[str, str] | None = None,
    doubts: list[str] | None = None,
) -> Table:
    """The `wanted` columns, of which those in `optional` may be missing. There may be no rows.

    `aliases` maps other headings, in lower case, to wanted names. What may be meant otherwise than it is read
    is refused, unless there is a list of `doubts` to add it to.
    """
    cursor = _Cursor(read_text(path, MOST_MEGABYTES))
    if cursor.text.count("\n") > MOST_LINES:
        raise InputError(f"{path}: longer than the limit of {MOST_LINES:,} lines; split it, or thin it out")
    top = list(islice(_Cursor(cursor.text), MOST_TITLE_LINES))
    header = find_header(path, top, wanted, optional, aliases or {})
    units, last_line = _units(path, header, top, wanted)
    factors = []
    for name, unit in units.items():
        try:
            factors.append(factor_of(unit, wanted[name]))
        except ValueError as error:
            raise InputError(f"{path}: line {header.line}: column {name}: {error}") from None

    for _ in islice(cursor, last_line):
        pass
    body = _Body(path, header, units, cursor)
    values, lines = body.read()
    for doubt in body.doubts():
        if doubts is None:
            raise doubt
        doubts.append(str(doubt))
    values *= factors
    return Table(dict(zip(units, values.T, strict=True)), lines, units)


def _units(
    path: Path, header: Header, top: list[str], wanted: Mapping[str, Dimension]
) -> tuple[dict[str, str], int]:
    """From the headings, or from a row of units right below them; and the last line that they take."""
    units = {name: found[0][1] for name, found in header.headings.items()}
    number = next((k for k in range(header.line, len(top)) if top[k].strip()), None)
    cells = [] if number is None else split(top[number], header.delimiter)
    below = {name: "".join(cells[at : at + 1]).strip("#[]()- \t\n") for name, at in header.places.items()}
    if number is None or not any(below.values()) or not all(is_unit(below[n], wanted[n]) for n in below):
        return units, header.line
    for name, unit in below.items():
        if unit and units[name] and unit.lower() != units[name].lower():
            raise InputError(
                f"{path}: line {number + 1}: column {name} is in {unit}, but its heading says {units[name]}; "
                "give one unit"
            )
    return {name: unit or below[name] for name, unit in units.items()}, number + 1


class _Cursor:
    """The lines of a text, one by one: a list of them all would take several times its memory."""

    def __init__(self, text: str) -> None:
        self.text, self.at, self.line = text, 0, 0

    def __iter__(self) -> Iterator[str]:
        while self.at < len(self.text):
            start, self.at = self.at, self.end_of_line(self.at)
            self.line += 1
            yield self.text[start : self.at]

    def end_of_line(self, at: int) -> int:
        return self.text.find("\n", at) + 1 or len(self.text)


class _Body:
    """The rows, a block at a time. NumPy reads a plain block; any other is read cell by cell."""

    def __init__(self, path: Path, header: Header, units: dict[str, str], cursor: _Cursor) -> None:
        self._units = units
        self._path, self._header, self._cursor, self._places = path, header, cursor, header.places
        self._mark = ""  # the decimal one, once it is seen
        self._is_decimal = False  # some number shows that it does not group digits
        self._doubt: InputError | None = None  # the first number in which it might
        self._short_line = 0
        self._spare_numbers = False  # a column after the wanted ones holds numbers

    def read(self) -> tuple[Array, Lines]:
        cursor = self._cursor
        blocks = [(np.empty((0, len(self._places))), np.empty(0, np.int64))]
        while cursor.at < len(cursor.text):
            end = cursor.end_of_line(cursor.at + _BLOCK)
            blocks.append((len(blocks) > 1 and self._read_plain(end)) or self._read_cells(end))
        values, lines = zip(*blocks, strict=True)
        return np.concatenate(values), np.concatenate(lines)

    def doubts(self) -> Iterator[InputError]:
        if self._doubt and not self._is_decimal:
            yield self._doubt
        if self._short_line and self._spare_numbers:
            yield self._error(
                "fewer cells than the header has, so they may have slipped; fill in the missing one",
                self._short_line,
            )

    def _read_plain(self, end: int) -> tuple[Array, Lines] | None:
        cursor, delimiter = self._cursor, self._header.delimiter
        block = cursor.text[cursor.at : end]
        strange = {'"', "#", ".", ","} - {delimiter, self._mark if self._is_decimal else ""}
        if any(each in block for each in strange) or self._mark == delimiter:
            return None
        lines = (block.replace(",", ".") if self._mark == "," else block).removesuffix("\n").split("\n")
        if {line.count(delimiter) for line in lines} != {len(self._header.cells) - 1} or not all(lines):
            return None
        try:
            values = np.loadtxt(lines, delimiter=delimiter, usecols=list(self._places.values()), ndmin=2)
        except ValueError:
            return None
        if len(values) != len(lines) or not (np.abs(values) <= LARGEST).all():
            return None
        cursor.at, cursor.line = end, cursor.line + len(lines)
        return values, np.arange(cursor.line - len(lines), cursor.line) + 1

    def _read_cells(self, end: int) -> tuple[Array, Lines]:
        cursor, rows, lines = self._cursor, [], []
        reader = csv.reader(cursor, delimiter=self._header.delimiter, skipinitialspace=True)
        while cursor.at < end:
            line = cursor.line + 1
            try:
                cells = next(reader)
            except csv.Error:
                raise self._error("a cell has no end; close its quotes", line) from None
            if cursor.line > line and self._hides_rows(cells):
                raise self._error("a cell runs on over the rows below; close its quotes", line)
            if "".join(cells).strip() and not _is_comment(cells, self._header.delimiter):
                rows.append(self._row(cells, line))
                lines.append(line)
        return np.reshape(np.array(rows, float), (len(rows), len(self._places))), np.array(lines, np.int64)

    def _hides_rows(self, cells: list[str]) -> bool:
        hidden = (split(line, self._header.delimiter) for cell in cells for line in cell.split("\n")[1:])
        return any(sum(math.isfinite(_number(cell)) for cell in row) >= len(self._places) for row in hidden)

    def _row(self, cells: list[str], line: int) -> list[float]:
        width = len(self._header.cells)
        if "".join(cells[width:]).strip():
            raise self._error(
                "more cells than the header has; name each column, and with decimal commas part the cells "
                "by semicolons",
                line,
            )
        if len(cells) < width and "".join(self._header.cells[len(cells) :]).strip():
            self._short_line = self._short_line or line
        elif not self._spare_numbers:
            spare = cells[max(self._places.values(), default=0) + 1 :]
            self._spare_numbers = any(math.isfinite(_number(cell)) for cell in spare)
        return [
            self._cell(name, cells[place].strip() if place < len(cells) else "", line)
            for name, place in self._places.items()
        ]

    def _cell(self, name: str, text: str, line: int) -> float:
        value, unit = _number(text), self._units[name]
        if math.isnan(value) and math.isfinite(_number(text.removesuffix(unit))):  # the heading's unit again
            text = text.removesuffix(unit).strip()
            value = _number(text)
        if not abs(value) <= LARGEST:
            raise self._error(f"column {name} holds {_shown(text)}; {_remedy(name, text)}", line)
        mark = "." if "." in text else "," if "," in text else ""
        if not mark or (mark == self._mark and self._is_decimal):
            return value
        if self._mark not in ("", mark):
            raise self._error(
                f"the numbers use both decimal points and commas (column {name} holds {text!r}); use one, "
                "and do not group digits",
                line,
            )
        self._mark = mark
        # Where commas part the cells, a point groups nothing.
        self._is_decimal = not may_group_digits(text) or (mark, self._header.delimiter) == (".", ",")
        if not (self._is_decimal or self._doubt):
            whole = text.replace(mark, "")
            self._doubt = self._error(
                f"column {name} holds {text!r}, which may be {value:g} or {whole}, and no other number "
                f"tells; write {text}0 or {whole}",
                line,
            )
        return value

    def _error(self, problem: str, line: int) -> InputError:
        return InputError(f"{self._path}: line {line}: {problem}")


def _remedy(name: str, text: str) -> str:
    if re.fullmatch(r"[-+]?\d+([.,' \N{RIGHT SINGLE QUOTATION MARK}]\d+)+", text):
        return "do not group digits, and use one decimal mark"
    if re.fullmatch(r"[-+]?[\d.,]+ ?[^\d\s.,+-]{1,7}", text):
        return f"give a plain number, and its unit in the header, as in '{name} [UNIT]'"
    return "give a plain number in every row" + ", or start the line with # to skip it" * bool(text)


def _shown(text: str) -> str:
    return repr(text if len(text) < 40 else text[:37] + "...")


def _is_comment(cells: list[str], delimiter: str) -> bool:
    first = cells[0].strip()
    is_row = delimiter != " " and _CELL_ERROR.fullmatch(first) and "".join(cells[1:]).strip()
    return first.startswith("#") and not is_row


def _number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan
