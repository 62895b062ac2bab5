"""Waypoints from a CSV file: a column `t`, and one for each pose coordinate."""

import csv
import math
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmctl._errors import InputError
from pmctl._files.coordinates import Coordinates
from pmctl._files.document import check_format
from pmctl._files.text import read_text
from pmctl._files.units import LARGEST, TIME, Dimension
from pmctl._motion.motion import SHORTEST, Motion
from pmctl._motion.waypoints import waypoints

_FORMAT = 1
_MOST_MEGABYTES = 1000
_MOST_TITLE_LINES = 100
_HEADING = re.compile(r"\s*#?\s*(\w+)\s*(?:\[(.*)\]|\((.*)\)|(\N{DEGREE SIGN}))?\s*")
_CELL_ERROR = re.compile(r"#+|#[A-Z][^\sa-z]*")  # a spreadsheet's #N/A, #REF! or ####
_VERSION = re.compile(r"\s*#\s*format\s*=\s*(\d{1,9})")


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    cells: list[str]
    places: dict[str, list[int]]
    """The cells that name each wanted column."""


def read_csv(path: Path, pose: Coordinates) -> Motion:
    wanted = {"t": TIME, **pose.dimensions}
    lines = read_text(path, _MOST_MEGABYTES).split("\n")
    try:
        header = _find_header(path, lines, wanted)
        factors = [_factor(path, header, name, dimension) for name, dimension in wanted.items()]
        values = array("d")
        for row in _rows(path, lines, header, SHORTEST / factors[0]):
            values.extend(row)
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}); check its quotes") from None
    del lines

    table = np.frombuffer(values).reshape(-1, len(wanted)) * factors
    if len(table) < 2:
        raise InputError(f"{path}: {len(table)} row(s) below the header; a motion needs at least two")
    try:
        return waypoints(table[:, 0], table[:, 1:])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _find_header(path: Path, lines: list[str], wanted: Mapping[str, Dimension]) -> _Header:
    """The line near the top, and the delimiter, that name most of the wanted columns."""
    names = {"time": "t"} | {name.lower(): name for name in wanted}
    best = _Header(0, ",", [], {})
    for number, line in enumerate(lines[:_MOST_TITLE_LINES], start=1):
        if version := _VERSION.match(line):
            check_format(path, int(version[1]), _FORMAT)
        for delimiter in ",;\t":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            places: dict[str, list[int]] = {}
            for place, cell in enumerate(cells):
                if (heading := _HEADING.fullmatch(cell)) and (name := names.get(heading[1].lower())):
                    places.setdefault(name, []).append(place)
            if len(places) > len(best.places):
                best = _Header(number, delimiter, cells, places)

    if missing := [name for name in wanted if name not in best.places]:
        raise InputError(
            f"{path}: line {max(best.line, 1)}: no column {', '.join(missing)}; the header must name "
            f"{', '.join(wanted)}, each with an optional unit as in 't [s]'"
        )
    for name, found in best.places.items():
        if len(found) > 1:
            raise InputError(f"{path}: line {best.line}: column {name} stands twice; rename or remove one")
    return _Header(best.line, best.delimiter, best.cells, {name: best.places[name] for name in wanted})


def _factor(path: Path, header: _Header, name: str, dimension: Dimension) -> float:
    heading = _HEADING.fullmatch(header.cells[header.places[name][0]])
    assert heading is not None
    try:
        return dimension.factor((heading[2] or heading[3] or heading[4] or dimension.si).lower())
    except ValueError as error:
        raise InputError(f"{path}: line {header.line}: column {name}: {error}") from None


def _rows(path: Path, lines: list[str], header: _Header, least_step: float) -> Iterator[list[float]]:
    """The wanted cells of each row, in the file's units. A row that repeats the one before is dropped."""
    places = [found[0] for found in header.places.values()]
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    marks: set[str] = set()
    previous = [-math.inf]

    def error(problem: str) -> InputError:
        return InputError(f"{path}: line {header.line + reader.line_num}: {problem}")

    for cells in reader:
        if not "".join(cells).strip() or _is_comment(cells):
            continue
        if "".join(cells[len(header.cells) :]).strip():
            raise error("more cells than the header has; with decimal commas, part the cells by semicolons")
        texts = [cells[place] if place < len(cells) else "" for place in places]
        row = [_number(text) for text in texts]
        for name, text, value in zip(header.places, texts, row, strict=True):
            if not abs(value) <= LARGEST:
                raise error(f"column {name} holds {text.strip()!r}; give a plain number in every row")

        # With both marks in use, one of them may be grouping thousands.
        marks.update(mark for mark in ".," if mark in "".join(texts))
        if len(marks) > 1:
            raise error("the numbers use both decimal points and commas; use one, and do not group digits")
        if row == previous:
            continue
        if row[0] - previous[0] < least_step:
            raise error(f"t goes from {previous[0]:g} to {row[0]:g}; make it rise from row to row")
        yield row
        previous = row


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    return first.startswith("#") and not (_CELL_ERROR.fullmatch(first) and "".join(cells[1:]).strip())


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
