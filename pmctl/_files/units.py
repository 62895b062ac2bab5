"""Quantities with explicit units, such as "150 mm" or "[0, 0, -9.81] m/s^2"."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

LARGEST = 1e12  # in SI; beyond any rig, and far from overflow

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(
    rf"\s*(?:(?P<one>{_NUMBER})|\[(?P<many>\s*{_NUMBER}\s*(?:,\s*{_NUMBER}\s*)*)\])\s*(?P<unit>(?![\d.,]).*)"
)
_SPELLINGS = {
    "\N{MICRO SIGN}": "u",
    "\N{GREEK SMALL LETTER MU}": "u",
    "\N{DEGREE SIGN}": "deg",
    "\N{SUPERSCRIPT TWO}": "^2",
    "\N{MIDDLE DOT}": " ",
    "*": " ",
    "Nm": "N m",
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
        known = self.units.get(_respelled(unit))
        if known is None:
            raise ValueError(f"{unit!r} is not a unit of {self.name}; use one of {', '.join(self.units)}")
        return known

    def values(self, text: object, count: int | None) -> tuple[float, ...]:
        """The SI values of a quantity that has `count` numbers, or any number of them."""
        example = f'"1.5 {self.si}"' if count == 1 else f'"[{", ".join("0" * (count or 2))}] {self.si}"'
        match = _QUANTITY.fullmatch(text) if isinstance(text, str) else None
        if match is None or not match["unit"].strip():
            raise ValueError(f"{text!r} is not a quantity; give {self.name} with its unit, as in {example}")
        numbers = (match["one"] or match["many"]).split(",")
        if count not in (None, len(numbers)):
            raise ValueError(f"{text!r} has {len(numbers)} value(s); give {count}, as in {example}")

        # In decimal, so that "110 mm" is the same double as 0.11.
        factor = Decimal(repr(self.factor(match["unit"])))
        values = tuple(float(Decimal(number) * factor) for number in numbers)
        if max(map(abs, values)) > LARGEST:
            raise ValueError(f"{text!r} is too large; check its exponent and unit")
        return values

    def value(self, text: object) -> float:
        return self.values(text, 1)[0]


def _respelled(unit: str) -> str:
    for typed, plain in _SPELLINGS.items():
        unit = unit.replace(typed, plain)
    return " ".join(unit.split())


def si_unit_of(text: object) -> str | None:
    """The unit of a quantity, if it is written in SI."""
    match = _QUANTITY.fullmatch(text) if isinstance(text, str) else None
    unit = _respelled(match["unit"]) if match else None
    return unit if any(unit == dimension.si for dimension in _DIMENSIONS) else None


LENGTH = Dimension("length", {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254})
ANGLE = Dimension("angle", {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "deg": math.pi / 180, "rev": math.tau})
TIME = Dimension("time", {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0})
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

_DIMENSIONS = [value for value in list(globals().values()) if isinstance(value, Dimension)]
