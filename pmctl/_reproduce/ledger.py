"""The rows, and how each gets its verdict."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

Verdict = Literal["reproduced", "misprint", "unchecked", "differs"]
Value = float | str | list[float] | None
"""A complex number is its two parts."""


@dataclass(frozen=True)
class Row:
    paper: str
    item: str
    printed: Value
    computed: Value
    verdict: Verdict
    reason: str | None = None


def agrees(printed: str, computed: complex, digits: float = 1.0) -> bool:
    """To so many units of the last digit printed. The papers round some numbers and cut others."""
    value = complex(printed.replace("i", "j"))
    last = printed.rstrip("i").replace("e-", "e_").replace("+", "-").rpartition("-")[2].replace("e_", "e-")
    room = digits * 10.0 ** int(Decimal(last).as_tuple().exponent) * (1 + 1e-9)
    return max(abs(value.real - computed.real), abs(value.imag - computed.imag)) <= room


def _plain(value: complex) -> Value:
    return [float(value.real), float(value.imag)] if abs(value.imag) > 1e-12 else float(value.real)


class Ledger:
    def __init__(self, paper: str) -> None:
        self._paper = paper
        self.rows: list[Row] = []

    def number(
        self,
        item: str,
        printed: str,
        computed: complex,
        *,
        misprint: tuple[bool, str] | None = None,
        note: str | None = None,
    ) -> None:
        """`misprint` is whether a computation bears a reason out, and that reason."""
        shown = _plain(complex(printed.replace("i", "j")))
        self.claim(item, shown, _plain(computed), agrees(printed, computed), misprint=misprint, note=note)

    def claim(
        self,
        item: str,
        printed: Value,
        computed: Value,
        holds: bool,
        *,
        misprint: tuple[bool, str] | None = None,
        note: str | None = None,
    ) -> None:
        is_explained, reason = misprint or (False, None)
        verdict: Verdict = "reproduced" if holds else "misprint" if is_explained else "differs"
        self.rows.append(
            Row(self._paper, item, printed, computed, verdict, reason if verdict == "misprint" else note)
        )

    def unchecked(self, item: str, printed: Value, reason: str) -> None:
        self.rows.append(Row(self._paper, item, printed, None, "unchecked", reason))
