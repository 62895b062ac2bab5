"""Comparisons with a paper, and their verdicts. A verdict always tests the value that its row shows."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

Kind = Literal["misprint", "convention", "disagreement"]
Verdict = Literal["reproduced", "misprint", "unchecked", "differs"]
Value = float | str | list[float] | None
"""A complex number is a list of its two parts."""


@dataclass(frozen=True)
class Erratum:
    """A known cause of a difference from the paper. Rows with the same `reason` share one cause.

    It explains a row only if the computed value is the `expected` one: exactly for a count, or else to
    `digits` units of the last digit. `is_confirmed` is any further evidence for the reason.
    """

    kind: Kind
    reason: str
    expected: str | int
    is_confirmed: bool = True
    digits: float = 1.0

    def explains(self, computed: complex) -> bool:
        if isinstance(self.expected, int):
            return self.is_confirmed and computed == self.expected
        return self.is_confirmed and agrees(self.expected, computed, self.digits)


@dataclass(frozen=True)
class Row:
    """The JSON format has one `verdict`, "misprint", for every explained difference. `kind` tells which."""

    paper: str
    item: str
    printed: Value
    computed: Value
    verdict: Verdict
    reason: str | None = None
    kind: Kind | None = None
    expected: Value = None


def parsed(printed: str) -> complex:
    return complex(printed.replace("i", "j"))


def negated(printed: str) -> str:
    """Negate a printed real number, and keep its digits."""
    return printed[1:] if printed.startswith("-") else f"-{printed}"


def agrees(printed: str, computed: complex, digits: float = 1.0) -> bool:
    """Whether they agree to `digits` units of the last printed digit. The papers both round and truncate."""
    value = parsed(printed)
    last = printed.rstrip("i").replace("e-", "e_").replace("+", "-").rpartition("-")[2].replace("e_", "e-")
    room = digits * 10.0 ** int(Decimal(last).as_tuple().exponent) * (1 + 1e-9)
    return bool(abs(value.real - computed.real) <= room and abs(value.imag - computed.imag) <= room)


def _plain(value: complex | str) -> Value:
    if isinstance(value, str | int):
        return value
    return [float(value.real), float(value.imag)] if abs(value.imag) > 1e-12 else float(value.real)


class Comparisons:
    def __init__(self, paper: str) -> None:
        self._paper = paper
        self.rows: list[Row] = []

    def number(
        self,
        item: str,
        printed: str,
        computed: complex,
        *,
        erratum: Erratum | None = None,
        note: str | None = None,
    ) -> None:
        shown = _plain(parsed(printed))
        self.claim(item, shown, computed, lambda value: agrees(printed, value), erratum=erratum, note=note)

    def exact(
        self,
        item: str,
        printed: int | str,
        computed: int | str,
        *,
        erratum: Erratum | None = None,
        note: str | None = None,
    ) -> None:
        self.claim(item, printed, computed, lambda value: value == printed, erratum=erratum, note=note)

    def claim(
        self,
        item: str,
        printed: Value,
        computed: Any,
        holds: Callable[[Any], bool],
        *,
        erratum: Erratum | None = None,
        note: str | None = None,
    ) -> None:
        """`holds` is the paper's claim, as a test of the computed value."""
        shown = self._paper, item, printed, _plain(computed)
        if holds(computed):
            self.rows.append(Row(*shown, "reproduced", note))
        elif erratum is None:
            self.rows.append(Row(*shown, "differs", note))
        else:
            expected = erratum.expected
            value = expected if isinstance(expected, int) else _plain(parsed(expected))
            if erratum.explains(computed):
                self.rows.append(Row(*shown, "misprint", erratum.reason, erratum.kind, value))
            else:
                self.rows.append(Row(*shown, "differs", note, None, value))

    def unchecked(self, item: str, printed: Value, reason: str) -> None:
        self.rows.append(Row(self._paper, item, printed, None, "unchecked", reason))
