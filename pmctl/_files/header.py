"""The header of a CSV file: its line, its delimiter, and the meaning of each column."""

import csv
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pmctl._files.document import check_format
from pmctl._files.units import Dimension

MAX_TITLE_LINES = 1000

_FORMAT = 1
_VERSION = re.compile(r"\s*#\s*format\s*=\s*(\d{1,9})", re.IGNORECASE)
_DELIMITERS = ",;\t| "
_HEADING = re.compile(r"([\w.]+) ?(?:\[(.*)\]|\((.*)\)|(\N{DEGREE SIGN}))?")
# x/mm, x in mm, x_mm; and x..mm. or x_mm_, which R and MATLAB make of x [mm].
_LOOSE_HEADING = re.compile(r"([\w.]*\w)(?: ?/ ?| in |, ?|[ _]|\.\.?)([^\s._]+)[._]?")
_CLOCK_FORMAT = re.compile(r"utc|gmt|iso ?8601|.*mm:ss.*", re.IGNORECASE)
_ALSO_WORDS = ("in", "min", "rev")  # x_in and t_min need not be inches and minutes
_LONGEST_HEADING = 200


@dataclass(frozen=True)
class Vocabulary:
    """The columns that a reader knows."""

    dimensions: Mapping[str, Dimension]
    usual: Sequence[str]
    """A line that names all of these is the header."""
    ranked: Collection[str] = ()
    """Of several such lines, the header is the first one that names the most of these."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other headings, in lower case."""

    @cached_property
    def spellings(self) -> dict[str, str]:
        names = self.dimensions
        return {**self.aliases, **{name.lower(): name for name in names}, **{name: name for name in names}}


@dataclass(frozen=True)
class Header:
    line: int = 1
    delimiter: str = ","
    cells: Sequence[str] = ()
    headings: Mapping[str, list[tuple[int, str]]] = field(default_factory=dict)
    """For each wanted column that is there, the place and unit of every cell that names it."""

    @property
    def places(self) -> dict[str, int]:
        return {name: found[0][0] for name, found in self.headings.items()}

    def after_a_column(self) -> "Header":
        """The same header, with one unnamed column added before the others."""
        shifted = {name: [(at + 1, unit) for at, unit in found] for name, found in self.headings.items()}
        return Header(self.line, self.delimiter, ["", *self.cells], shifted)


def split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length
        return []


def find_header(path: Path, lines: Sequence[str], vocabulary: Vocabulary) -> Header:
    """The first line, and its delimiter, that name all the usual columns; or else most of the known ones."""
    rows = [line for line in lines if re.match(r'[\s"]*[^#]*\d', line)][-2:]
    widths = {
        delimiter: [len(split(row.strip(" \n"), delimiter)) for row in rows] for delimiter in _DELIMITERS
    }
    best, best_rank = Header(), (False, False, 0, True)
    for number, line in enumerate(lines, start=1):
        if version := _VERSION.match(line):
            check_format(path, int(version[1]), _FORMAT)
        if not re.search(r"[^\W\deE]", line) and best.headings:
            continue
        for delimiter in _DELIMITERS:
            spaced = delimiter == " "
            cells = split(re.sub(r" (?=[\[(])", "", line.lstrip("# ")) if spaced else line, delimiter)
            header = Header(number, delimiter, cells, headings_in(cells, vocabulary))
            is_complete = all(name in header.headings for name in vocabulary.usual)
            fits_rows = len(header.headings) > 1 and any(0 <= n - len(cells) <= 1 for n in widths[delimiter])
            # A title also has words separated by spaces. So a space needs more evidence than another
            # delimiter.
            if spaced and not (is_complete or fits_rows):
                continue
            counted = vocabulary.ranked if is_complete else vocabulary.dimensions
            count = sum(name in counted for name in header.headings)
            if (rank := (is_complete, is_complete or fits_rows, count, not spaced)) > best_rank:
                best, best_rank = header, rank
    return best


def headings_in(cells: Sequence[str], vocabulary: Vocabulary) -> dict[str, list[tuple[int, str]]]:
    wanted, names = vocabulary.dimensions, vocabulary.spellings

    def known(word: str) -> str | None:
        if len(word) == 1 and not word.isascii():  # a Greek letter stands for its name
            word = unicodedata.name(word, "").rpartition(" ")[2]
        return names.get(word) or names.get(word.lower())

    plain: dict[str, list[tuple[int, str]]] = {}
    loose: dict[str, list[tuple[int, str]]] = {}
    last: dict[str, list[tuple[int, str]]] = {}
    for place, cell in enumerate(cells):
        text = " ".join(cell[:_LONGEST_HEADING].strip().lstrip("#").split())
        if (match := _HEADING.fullmatch(text)) and (name := known(match[1])):
            unit = (match[2] or match[3] or match[4] or "").strip()
            plain.setdefault(name, []).append((place, without_clock_format(unit)))
        elif (
            (match := _LOOSE_HEADING.fullmatch(text))
            and (name := known(match[1]))
            and is_unit(match[2], wanted[name])
            and match[2].lower() not in _ALSO_WORDS
        ):
            # Next to t_s, t_ns is either the fraction of the second, or the same time again.
            (last if match[2].lower() == "ns" else loose).setdefault(name, []).append((place, match[2]))
    found = last | loose | plain
    return {name: found[name] for name in wanted if name in found}


def unit_in(heading: str) -> str:
    """The part of any heading that is in the position of a unit."""
    text = heading[:_LONGEST_HEADING].strip()
    if found := re.search(r"[\[(]([^\[\]()]*)|(\N{DEGREE SIGN})$", text):
        return (found[1] or found[2] or "").strip()
    found = re.fullmatch(r"[^/]*[^\W_](?<![\W_]N)[ _/.,]+([^\W_]+)[._]?", text)  # but not N m or N/mm
    return found[1] if found and found[1].lower() not in _ALSO_WORDS else ""


def without_clock_format(unit: str) -> str:
    """Drop a unit such as hh:mm:ss. The format of a clock time is read from its values."""
    return "" if _CLOCK_FORMAT.fullmatch(unit) else unit


def factor_of(unit: str, dimension: Dimension) -> float:
    """Letter case in a heading is ignored: no column is in megametres."""
    return dimension.factor(unit.lower() or dimension.si)


def is_unit(text: str, dimension: Dimension) -> bool:
    with suppress(ValueError):
        return factor_of(text, dimension) > 0
    return False
