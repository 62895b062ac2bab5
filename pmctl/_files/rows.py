"""The rows of numbers below a CSV file's header."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._files.header import Header, split
from pmctl._files.timestamps import LARGE, Clock, Counter, is_clock_time
from pmctl._files.units import LARGEST, TIME, Dimension, may_group_digits

Lines = NDArray[np.int64]

_BLOCK = 200_000  # characters
_LARGEST_TIME = 1e9 * LARGEST  # it may be in ns
_CELL_ERROR = re.compile(r"#+|#[A-Z][^\sa-z]*")  # a spreadsheet's #N/A, #REF! or ####


class Cursor:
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


class Rows:
    """Reads rows in blocks. NumPy reads a plain block; any other block is read cell by cell.

    The `watched` columns follow the `wanted` ones, and have NaN where they hold no number. `on_text` gets
    each comment, and the text in the other cells of the first row.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        cursor: Cursor,
        wanted: Mapping[str, Dimension],
        watched: Sequence[str],
        units: Mapping[str, str],
        on_text: Callable[[int, str], None],
    ) -> None:
        self._path, self._header, self._cursor = path, header, cursor
        self._units, self._on_text = units, on_text
        self._places = {name: header.places[name] for name in wanted}
        self._watched = [header.places[name] for name in watched]
        self._time = next((name for name in wanted if wanted[name] is TIME), None)
        self.timer: Clock | Counter | None = None  # if times are counted from the first row's
        self._count = 0  # of the rows read cell by cell
        self._mark = ""  # the decimal separator, once it is seen
        self._is_decimal = False  # whether a number shows that the separator does not group digits
        self._doubt: InputError | None = None  # the first number in which it might group digits
        self._short_line = 0
        self._spare_numbers = False  # a column after the wanted ones holds numbers

    def read(self) -> tuple[Array, Lines]:
        cursor = self._cursor
        blocks = [(np.empty((0, len(self._places) + len(self._watched))), np.empty(0, np.int64))]
        while cursor.at < len(cursor.text):
            end = cursor.end_of_line(cursor.at + _BLOCK)
            blocks.append((self._count > 0 and self._read_plain(end)) or self._read_cells(end))
        values, lines = zip(*blocks, strict=True)
        return np.concatenate(values), np.concatenate(lines)

    def doubts(self) -> Iterator[InputError]:
        if self._doubt and not self._is_decimal:
            yield self._doubt
        if self._short_line and self._spare_numbers:
            yield self._error(
                "fewer cells than the header has, so they may be in the wrong columns; "
                "fill in the missing one",
                self._short_line,
            )

    @property
    def _largest(self) -> list[float]:
        return [_LARGEST_TIME if name == self._time else LARGEST for name in self._places]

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
            places = [*self._places.values(), *self._watched]
            exact: Any = {self._places[self._time]: self.timer.elapsed} if self._time and self.timer else None
            values = np.loadtxt(lines, delimiter=delimiter, usecols=places, ndmin=2, converters=exact)
        except ValueError:
            return None
        if len(values) != len(lines) or not (np.abs(values[:, : len(self._places)]) <= self._largest).all():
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
            if not "".join(cells).strip():
                continue
            if is_comment(cells, self._header.delimiter):
                self._on_text(line, " ".join(cells))
            else:
                rows.append(self._row(cells, line))
                lines.append(line)
                self._count += 1
        width = len(self._places) + len(self._watched)
        return np.reshape(np.array(rows, float), (len(rows), width)), np.array(lines, np.int64)

    def _hides_rows(self, cells: list[str]) -> bool:
        hidden = (split(line, self._header.delimiter) for cell in cells for line in cell.split("\n")[1:])
        return any(sum(math.isfinite(_number(cell)) for cell in row) >= len(self._places) for row in hidden)

    def _row(self, cells: list[str], line: int) -> list[float]:
        width = len(self._header.cells)
        if "".join(cells[width:]).strip():
            raise self._error(
                "more cells than the header has; name each column, "
                "and with decimal commas separate the cells "
                "by semicolons",
                line,
            )
        if len(cells) < width and "".join(self._header.cells[len(cells) :]).strip():
            self._short_line = self._short_line or line
        elif not self._spare_numbers:
            spare = cells[max(self._places.values(), default=0) + 1 :]
            self._spare_numbers = any(math.isfinite(_number(cell)) for cell in spare)
        cells += [""] * (width - len(cells))
        if not self._count:
            self._on_text(line, ", ".join(c for at, c in enumerate(cells) if at not in self._places.values()))
        row = [self._cell(name, cells[place].strip(), line) for name, place in self._places.items()]
        return row + [_number(cells[place]) for place in self._watched]

    def _cell(self, name: str, text: str, line: int) -> float:
        value, unit = _number(text), self._units[name]
        if math.isnan(value) and math.isfinite(_number(text.removesuffix(unit))):  # the heading's unit again
            text = text.removesuffix(unit).strip()
            value = _number(text)
        if name != self._time:
            return self._plain_number(name, text, value, LARGEST, line)
        try:
            if not self._count and is_clock_time(text):
                self.timer = Clock(text)
            if isinstance(self.timer, Clock):
                return self.timer.elapsed(text)
        except ValueError as error:
            raise self._error(f"column {name} holds {_shown(text)}; {error}", line) from None
        self._plain_number(name, text, value, _LARGEST_TIME, line)
        if not self._count and abs(value) > LARGE:
            self.timer = Counter(text)
        return self.timer.elapsed(text) if self.timer else value

    def _plain_number(self, name: str, text: str, value: float, largest: float, line: int) -> float:
        if not abs(value) <= largest:
            raise self._error(f"column {name} {_problem(name, text)}", line)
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
        # If commas separate the cells, a point never groups digits.
        self._is_decimal = not may_group_digits(text) or (mark, self._header.delimiter) == (".", ",")
        if not (self._is_decimal or self._doubt):
            whole = text.replace(mark, "")
            self._doubt = self._error(
                f"column {name} holds {text!r}, which may be {value:g} or {whole}, and no other number "
                f"shows which; write {text}0 or {whole}",
                line,
            )
        return value

    def _error(self, problem: str, line: int) -> InputError:
        return InputError(f"{self._path}: line {line}: {problem}")


def _problem(name: str, text: str) -> str:
    if not text:
        return "is empty; fill in the cell, even if its value has not changed, or remove the row"
    if text.startswith("="):
        return (
            "holds a formula, but not its value; open the file in Excel or LibreOffice and save it there, or "
            "write plain numbers"
        )
    return f"holds {_shown(text)}; {_remedy(name, text)}"


def _remedy(name: str, text: str) -> str:
    if re.fullmatch(r"[-+]?\d+([.,' \N{RIGHT SINGLE QUOTATION MARK}]\d+)+", text):
        return "do not group digits, and use one decimal mark"
    if re.fullmatch(r"[-+]?[\d.,]+ ?[^\d\s.,+-]{1,7}", text):
        return f"give a plain number, and its unit in the header, as in '{name} [UNIT]'"
    return "give a plain number in every row, or start the line with # to skip it"


def _shown(text: str) -> str:
    return repr(text if len(text) < 40 else text[:37] + "...")


def is_comment(cells: list[str], delimiter: str) -> bool:
    first = cells[0].strip()
    is_row = delimiter != " " and _CELL_ERROR.fullmatch(first) and "".join(cells[1:]).strip()
    return first.startswith("#") and not is_row


def _number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan
