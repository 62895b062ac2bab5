"""The header of a CSV file: where it is, what parts its cells, and what each column holds."""

import csv
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pmctl._errors import InputError
from pmctl._files.document import check_format
from pmctl._files.units import Dimension

MOST_TITLE_LINES = 1000

_FORMAT = 1
_VERSION = re.compile(r"\s*#\s*format\s*=\s*(\d{1,9})", re.IGNORECASE)
_HEADING = re.compile(r"(\w+) ?(?:\[(.*)\]|\((.*)\)|(\N{DEGREE SIGN}))?")
_LOOSE_HEADING = re.compile(r"(\w+)(?: ?/ ?| in |, ?|[ _])(\S+)")  # x/mm, x in mm, x_mm
_ALSO_WORDS = ("in", "min", "rev")  # x_in and t_min need not be inches and minutes
_LONGEST_HEADING = 200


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


def split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length
        return []


def find_header(
    path: Path,
    lines: Sequence[str],
    wanted: Mapping[str, Dimension],
    optional: Collection[str],
    aliases: Mapping[str, str],
) -> Header:
    """The line, and the delimiter, that name most of the wanted columns."""
    names = {**aliases, **{name.lower(): name for name in wanted}, **{name: name for name in wanted}}
    best = Header()
    for number, line in enumerate(lines, start=1):
        if version := _VERSION.match(line):
            check_format(path, int(version[1]), _FORMAT)
        for delimiter in ",;\t| ":
            spaced = delimiter == " "
            cells = split(re.sub(r" (?=[\[(])", "", line.lstrip("# ")) if spaced else line, delimiter)
            header = Header(number, delimiter, cells, _headings(cells, wanted, names))
            # A title is words between spaces too, so these must name every column, and yield to any equal.
            if spaced and any(name not in header.headings and name not in optional for name in wanted):
                continue
            if (len(header.headings), not spaced) > (len(best.headings), best.delimiter != " "):
                best = header

    if missing := [name for name in wanted if name not in best.headings and name not in optional]:
        needed = [name for name in wanted if name not in optional]
        raise InputError(
            f"{path}: line {best.line}: no column {', '.join(missing)}; the header must name "
            f"{', '.join(needed)}, each with an optional unit as in '{missing[0]} [{wanted[missing[0]].si}]'"
        )
    for name, found in best.headings.items():
        if len(found) > 1:
            raise InputError(f"{path}: line {best.line}: column {name} stands twice; rename or remove one")
    return best


def _headings(
    cells: Sequence[str], wanted: Mapping[str, Dimension], names: Mapping[str, str]
) -> dict[str, list[tuple[int, str]]]:
    def known(word: str) -> str | None:
        if len(word) == 1 and not word.isascii():  # a Greek letter stands for its name
            word = unicodedata.name(word, "").rpartition(" ")[2]
        return names.get(word) or names.get(word.lower())

    plain: dict[str, list[tuple[int, str]]] = {}
    loose: dict[str, list[tuple[int, str]]] = {}
    for place, cell in enumerate(cells):
        text = " ".join(cell[:_LONGEST_HEADING].strip().lstrip("#").split())
        if (match := _HEADING.fullmatch(text)) and (name := known(match[1])):
            plain.setdefault(name, []).append((place, (match[2] or match[3] or match[4] or "").strip()))
        elif (
            (match := _LOOSE_HEADING.fullmatch(text))
            and (name := known(match[1]))
            and is_unit(match[2], wanted[name])
            and match[2].lower() not in _ALSO_WORDS
        ):
            loose.setdefault(name, []).append((place, match[2]))
    found = loose | plain
    return {name: found[name] for name in wanted if name in found}


def factor_of(unit: str, dimension: Dimension) -> float:
    """A heading's letter case means nothing: no column is in megametres."""
    return dimension.factor(unit.lower() or dimension.si)


def is_unit(text: str, dimension: Dimension) -> bool:
    with suppress(ValueError):
        return factor_of(text, dimension) > 0
    return False
