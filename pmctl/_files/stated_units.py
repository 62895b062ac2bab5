"""The units that a table states outside its headings: in a row of units, a title or a comment.

Whatever looks like a unit is used, or the table is refused.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

from pmctl._errors import InputError
from pmctl._files.header import Header, factor_of, is_unit, split, without_clock_format
from pmctl._files.units import ANGLE, LENGTH, TIME, Dimension

_KINDS = (LENGTH, ANGLE, TIME)
_LABEL = re.compile(r"""^[\s#%"]*(?:units?\b"?\s*[:=]?)?""", re.IGNORECASE)
_WORD = re.compile(r"\w+|\N{DEGREE SIGN}")
_SI_IN_PROSE = re.compile(r"\b(si|m|met(re|er)s?|rad(ians?)?)\b", re.IGNORECASE)
_BLANK = "#[]()- \t\n"
_LONGEST = 2000  # characters of a remark
_FILLERS = re.compile(
    r"units?|all|and|are|is|in|of|the|given|values?|data|lengths?|positions?|distances?|translations?|linear"
    r"|coordinates?|angles?|angular|rotations?|orientations?|times?|si"
)

# In prose, only words that can hardly be anything else. Not mm/s, yyyy-mm-dd or degrees of freedom.
_IN_PROSE = {
    LENGTH: r"[mcd\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]m|(?:milli|centi|micro|nano)met(?:re|er)s?|microns?"
    r"|inch(?:es)?|ft|feet",
    ANGLE: r"(?:deg(?:ree)?s?|\N{DEGREE SIGN})(?![ -]?(?:of\b|[CF]\b|cels))|[mu]rad|milliradians?|gon|grad"
    r"|arc ?(?:min|sec)\w*|revolutions",
    TIME: r"(?-i:ms|ns)|\N{MICRO SIGN}s|msecs?|(?:milli|micro|nano)seconds?|minutes",
}
_UNIT_IN_PROSE = {
    kind: re.compile(
        rf"(?P<size>\d[\d.]{{0,9}}[ -]?)?(?<![^\W\d_])(?<!y[-/.])(?<!h:)(?:{words})(?!\w|/s|:s|[-/.]yy)",
        re.I,
    )
    for kind, words in _IN_PROSE.items()
}


class StatedUnits:
    """Collects units. Pass it each line that is not a row of numbers, and then call `settle`."""

    def __init__(self, path: Path, header: Header, wanted: Mapping[str, Dimension]) -> None:
        self._path, self._header, self._wanted = path, header, wanted
        self.units = {name: header.headings[name][0][1] for name in wanted}
        self._origins = dict.fromkeys(wanted, "its heading")
        self._general: dict[Dimension, tuple[int, str]] = {}
        self._prose: dict[tuple[Dimension, bool], tuple[int, str]] = {}
        self.notes: list[str] = []
        for name, unit in self.units.items():
            self._factor(name, unit, header.line)
        for place, cell in enumerate(header.cells):
            if place not in header.places.values() and re.search(r"\b(units?|all)\b", cell, re.IGNORECASE):
                self.read_prose(header.line, cell)

    def read_row(self, number: int, line: str, is_whole: bool = False) -> bool:
        """Use the line if it is a row of units. Unless it `is_whole`, it may lack its last cells."""
        for cells in self._splits(line):
            if is_whole and len(cells) <= max(self._header.places[name] for name in self._wanted):
                continue
            cells = [without_clock_format(cell.strip(_BLANK)) for cell in cells]
            cells += [""] * len(self._header.cells)
            own = {name: cells[at] for name, at in self._header.places.items() if name in self._wanted}
            if any(own.values()) and all(is_unit(own[name], self._wanted[name]) for name in own):
                self._use_row(number, own)
                return True
        return False

    def read_remark(self, number: int, line: str) -> None:
        """A title or a comment above the rows."""
        line = line[:_LONGEST]
        if self.read_row(number, line, is_whole=True) or self.read_statement(number, line):
            return
        self.read_prose(number, line)
        if re.search(r"\bunits? ?[:=]", line, re.IGNORECASE) and not _SI_IN_PROSE.search(line):
            self._prose.setdefault((LENGTH, False), (number, line.strip()[:60]))
            self._prose.setdefault((ANGLE, False), (number, line.strip()[:60]))

    def read_prose(self, number: int, text: str) -> None:
        for kind, pattern in _UNIT_IN_PROSE.items():
            for found in pattern.finditer(text[:_LONGEST]):
                self._prose.setdefault((kind, bool(found["size"])), (number, found[0]))

    def override(self, name: str, unit: str) -> None:
        """Set the unit of a column whose values show it themselves."""
        self.units[name] = unit
        self._general.pop(self._wanted[name], None)

    def settle(self) -> dict[str, str]:
        """Each column's unit; empty where none is stated."""
        units = self.units
        for kind, (number, unit) in self._general.items():
            names = self._of(kind)
            units |= {name: units[name] or unit for name in names}
            if names and all(factor_of(units[name], kind) != factor_of(unit, kind) for name in names):
                self._assign(number, names[0], unit)
        for (kind, is_size), (number, word) in self._prose.items():
            if not (bare := [name for name in self._of(kind) if not units[name]]):
                continue
            problem = f"it says {word!r}, but column {bare[0]} has no unit"
            if not is_size:
                raise self._error(number, f"{problem}; give one in each heading, as in '{bare[0]} [UNIT]'")
            self.notes.append(f"{self._path}: line {number}: {problem}, and is read in {kind.si}")
        return units

    def _of(self, kind: Dimension) -> list[str]:
        return sorted(
            (name for name in self._wanted if self._wanted[name] is kind), key=self._header.places.__getitem__
        )

    def _splits(self, line: str) -> Iterator[list[str]]:
        yield split(line, self._header.delimiter)
        label = _LABEL.match(line)
        rest = line[label.end() if label else 0 :].strip()
        for cells in (split(rest, self._header.delimiter), re.split(r"\s*[,;|]\s*|\s+", rest)):
            if len(cells) == len(self._header.cells):
                yield cells
        if label and label[0].strip() and rest.startswith(self._header.delimiter):
            yield split(rest, self._header.delimiter)  # the label is in the first column

    def _use_row(self, number: int, row: dict[str, str]) -> None:
        """A merged cell is saved as one unit and empty cells to its right."""
        for name, unit in row.items():
            self._assign(number, name, unit)
        for kind in _KINDS:
            for left, name in pairwise(self._of(kind)):
                is_next = self._header.places[name] == self._header.places[left] + 1
                if is_next and row[left] and not self.units[name]:
                    row[name] = self.units[name] = row[left]
                    self.notes.append(f"{self._path}: column {name} is read in {row[left]}, like {left}")

    def read_statement(self, number: int, line: str) -> bool:
        """Use the line if it only gives units, as in `units: mm, deg` or `x and y in mm, angles in deg`."""
        names = {name.lower(): name for name in self._wanted}
        text = re.sub(r"\bin\s+(?=[^\W\d]|[\[(\N{DEGREE SIGN}])", "", line.lower())
        if re.search(r"\d", re.sub(r"[a-z]\w*", "", text)) or re.search("/s|Nm", line):
            return False
        if "unit" not in text and re.search(r"(?<!in )\b(min|rev|us|in(?! +\S))\b", line.lower()):
            return False  # these are also words
        subjects: list[str] = []
        found: list[tuple[list[str], Dimension, str]] = []
        for word in _WORD.findall(text):
            kind = next((kind for kind in _KINDS if is_unit(word, kind)), None)
            if word in names:
                subjects.append(names[word])
            elif kind:
                found.append((subjects, kind, word))
                subjects = []
            elif not _FILLERS.fullmatch(word):
                return False
        general = {(kind, factor_of(unit, kind)) for named, kind, unit in found if not named}
        if subjects or not found or len(dict(general)) < len(general):
            return False
        for named, kind, unit in found:
            for name in named:
                self._assign(number, name, unit)
            if not named:
                _, first = self._general.setdefault(kind, (number, unit))
                if factor_of(first, kind) != factor_of(unit, kind):
                    raise self._error(
                        number, f"it says {unit}, but an earlier line says {first}; give one unit"
                    )
        return True

    def _assign(self, number: int, name: str, unit: str) -> None:
        old = self.units[name]
        if unit and not old:
            self._factor(name, unit, number)
            self.units[name], self._origins[name] = unit, f"line {number}"
        elif unit and self._factor(name, unit, number) != self._factor(name, old, number):
            raise self._error(
                number, f"column {name} is in {unit}, but {self._origins[name]} says {old}; give one unit"
            )

    def _factor(self, name: str, unit: str, number: int) -> float:
        try:
            return factor_of(unit, self._wanted[name])
        except ValueError as error:
            raise self._error(number, f"column {name}: {error}") from None

    def _error(self, number: int, problem: str) -> InputError:
        return InputError(f"{self._path}: line {number}: {problem}")
