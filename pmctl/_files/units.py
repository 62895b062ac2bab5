"""Quantities with explicit units, such as "150 mm" or "[0, 0, -9.81] m/s^2"."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

LARGEST = 1e12  # in SI; beyond any rig, and far from overflow

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"\s*(?:(?P<one>{_NUMBER})|\[(?P<many>[^\]]*)\])\s*(?P<unit>(?![\d.,]).*)")
_SPELLINGS = {
    "\N{MICRO SIGN}": "u",
    "\N{GREEK SMALL LETTER MU}": "u",
    "\N{GREEK CAPITAL LETTER MU}": "u",
    "\N{DEGREE SIGN}": "deg",
    "\N{MASCULINE ORDINAL INDICATOR}": "deg",
    "\N{RING ABOVE}": "deg",
    "\N{SUPERSCRIPT TWO}": "^2",
    "\N{MIDDLE DOT}": " ",
    "\N{DOT OPERATOR}": " ",
    "*": " ",
    "Nm": "N m",
}
_WORDS = {
    r"met(?:re|er)s?": "m",
    r"sec(?:ond)?s?": "s",
    r"deg(?:ree)?s?": "deg",
    r"rad(?:ian)?s?": "rad",
    r"inch(?:es)?": "in",
    r"minutes?": "min",
    r"centi": "c",
    r"milli": "m",
    r"micro": "u",
    r"nano": "n",
}


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    units: Mapping[str, float]
    """Each unit's value in SI, with the SI unit first."""

    @property
    def si(self) -> str:
        return next(iter(self.units))

    def per(self, name: str, divisor: str) -> "Dimension":
        return Dimension(name, {f"{unit}/{divisor}": factor for unit, factor in self.units.items()})

    def factor(self, unit: str) -> float:
        typed = _respelled(unit)
        for known in [typed] if typed in self.units else self.units:
            # Case and spacing mean nothing, except where mega would be taken for milli, or N m for nm.
            is_mega = known[1:2].isalpha() and known != "min" and typed == f"M{known[1:]}"
            is_newton = known.startswith("nm") and typed.startswith(("Nm", "N m"))
            if _folded(known) == _folded(typed) and not (is_mega or is_newton):
                return self.units[known]
        raise ValueError(f"{unit!r} is not a unit of {self.name}; use one of {', '.join(self.units)}")

    def values(self, text: object, count: int | None) -> tuple[float, ...]:
        """The SI values of a quantity that has `count` numbers, or any number of them."""
        example = f'"1.5 {self.si}"' if count == 1 else f'"[{", ".join("0" * (count or 2))}] {self.si}"'
        match = _QUANTITY.fullmatch(text) if isinstance(text, str) else None
        numbers = _numbers(match) if match and match["unit"].strip() else []
        if not (match and numbers):
            raise ValueError(f"{text!r} is not a quantity; give {self.name} with its unit, as in {example}")
        for number in numbers:
            if "," in number and may_group_digits(number):
                readings = f"{number.replace(',', '.')} or {number.replace(',', '')}"
                raise ValueError(f"{text!r} is ambiguous; write {readings}")
        if count not in (None, len(numbers)) and _may_hold_decimal_commas(match["many"] or ""):
            raise ValueError(
                f"{text!r} may hold decimal commas; "
                "use decimal points and a space after each comma, or separate "
                "the values by semicolons"
            )
        if count not in (None, len(numbers)):
            raise ValueError(f"{text!r} has {len(numbers)} value(s); give {count}, as in {example}")

        # In decimal, so that "110 mm" is the same double as 0.11.
        factor = Decimal(repr(self.factor(match["unit"])))
        values = tuple(float(Decimal(number.replace(",", ".")) * factor) for number in numbers)
        if max(map(abs, values)) > LARGEST:
            raise ValueError(f"{text!r} is too large; check its exponent and unit")
        return values

    def value(self, text: object) -> float:
        return self.values(text, 1)[0]


def may_group_digits(number: str) -> bool:
    """As in 1,234 and 12.500, but not in 0,125 or 1.25."""
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", number))


def _numbers(quantity: re.Match[str]) -> list[str]:
    """Empty if any is malformed. Semicolons in a list leave the comma free to be a decimal mark."""
    listed = quantity["many"] or ""
    numbers = [quantity["one"]] if quantity["one"] else listed.split(";" if ";" in listed else ",")
    numbers = [number.strip() for number in numbers]
    return numbers if all(re.fullmatch(_NUMBER, number) for number in numbers) else []


def _may_hold_decimal_commas(listed: str) -> bool:
    """As in [1,5, 2,5], which has commas of two kinds."""
    return ";" not in listed and "." not in listed and ", " in listed and bool(re.search(r"\d,\d", listed))


@lru_cache(maxsize=512)
def _folded(unit: str) -> str:
    unit = unit.lower()
    for word, symbol in _WORDS.items():
        unit = re.sub(word, symbol, unit)
    return re.sub(r"[ ^]", "", unit)


def _respelled(unit: str) -> str:
    for typed, plain in _SPELLINGS.items():
        unit = unit.replace(typed, plain)
    return " ".join(unit.split())


def dimension_of(text: object) -> Dimension | None:
    """The first dimension that can read this quantity."""
    for dimension in DIMENSIONS:
        with suppress(ValueError):
            dimension.values(text, None)
            return dimension
    return None


def si_unit_of(text: object) -> str | None:
    """The unit of a quantity, if it is written in SI."""
    match = _QUANTITY.fullmatch(text) if isinstance(text, str) else None
    unit = _respelled(match["unit"]) if match else None
    return unit if any(unit == dimension.si for dimension in DIMENSIONS) else None


LENGTH = Dimension("length", {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254})
ANGLE = Dimension("angle", {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "deg": math.pi / 180, "rev": math.tau})
TIME = Dimension("time", {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0})
FREQUENCY = Dimension("frequency", {"Hz": 1.0, "rad/s": 1 / math.tau})
MASS = Dimension("mass", {"kg": 1.0, "g": 1e-3})
INERTIA = Dimension(
    "inertia", {"kg m^2": 1.0, "kg cm^2": 1e-4, "kg mm^2": 1e-6, "g cm^2": 1e-7, "g mm^2": 1e-9}
)
FORCE = Dimension("force", {"N": 1.0, "kN": 1e3, "mN": 1e-3})
TORQUE = Dimension("torque", {"N m": 1.0, "N cm": 1e-2, "N mm": 1e-3, "mN m": 1e-3})
BENDING_RIGIDITY = Dimension("bending rigidity", {"N m^2": 1.0, "N mm^2": 1e-6})
TORQUE_CONSTANT = TORQUE.per("torque constant", "A")
SPEED = LENGTH.per("speed", "s")
ACCELERATION = LENGTH.per("acceleration", "s^2")
ANGULAR_SPEED = Dimension("angular speed", {**ANGLE.per("", "s").units, "rpm": math.tau / 60})
ANGULAR_ACCELERATION = ANGLE.per("angular acceleration", "s^2")
STIFFNESS = Dimension("stiffness", {"N/m": 1.0, "N/mm": 1e3, "kN/m": 1e3})
DAMPING = Dimension("damping", {"N s/m": 1.0, "N s/mm": 1e3})
ANGULAR_STIFFNESS = Dimension("angular stiffness", {"N m/rad": 1.0, "N m/deg": 180 / math.pi})
ANGULAR_DAMPING = Dimension("angular damping", {"N m s/rad": 1.0, "N m s/deg": 180 / math.pi})

DIMENSIONS = [value for value in list(globals().values()) if isinstance(value, Dimension)]

NUMBER = Dimension("a pure number", {"": 1.0, "-": 1.0, "1": 1.0})  # for a table's columns alone
