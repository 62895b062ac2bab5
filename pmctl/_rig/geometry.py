"""Points, directions and bodies, as rig files give them."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from pmctl._arrays import Array, finite_array, vector, within
from pmctl._errors import InputError
from pmctl._files.schema import Angle, Length, NonNegative, Offset, Table, Triple, scalar
from pmctl._files.units import INERTIA, LARGEST, LENGTH, MASS
from pmctl._linkage.limb_builder import LinkInertia
from pmctl._linkage.parts import Solid

MassScale = Callable[[], float]
"""Called once for each body, for a factor on its mass and inertia. It gives the simulated rig its errors."""


def turned(vector: Triple, azimuth: float) -> Triple:
    """Rotated about z."""
    x, y, z = vector
    return x * math.cos(azimuth) - y * math.sin(azimuth), x * math.sin(azimuth) + y * math.cos(azimuth), z


class _Polar(Table):
    radius: Offset
    azimuth: Angle
    z: Offset = 0.0


def _point(given: Any) -> tuple[float, ...]:
    if not isinstance(given, dict):
        return LENGTH.values(given, 3)
    polar = _Polar.model_validate(given)
    return turned((polar.radius, 0.0, polar.z), polar.azimuth)


def _direction(given: Any) -> tuple[float, ...]:
    if not (isinstance(given, list) and len(given) == 3 and all(type(x) in (int, float) for x in given)):
        raise ValueError(f"{given!r} is not a direction; give three plain numbers, as in [0, 0, 1]")
    length = math.hypot(*given)
    if not 0 < length < math.inf:
        raise ValueError(f"{given!r} has no direction; give finite numbers that are not all zero")
    return tuple(x / length for x in given)


def _link_inertia(given: Any) -> tuple[float, ...]:
    values = INERTIA.values(given, 3 if "[" in str(given) and re.search("[,;]", str(given)) else 1)
    if min(values) < 0:
        raise ValueError(f"{given!r} is negative; give zero or more")
    return values if len(values) == 3 else (0.0, values[0], values[0])


def _inertia_tensor(given: Any) -> Array:
    values = INERTIA.values(given, None)
    if len(values) not in (3, 6):
        raise ValueError(
            f"{given!r} has {len(values)} value(s); give [xx, yy, zz] or [xx, yy, zz, xy, xz, yz]"
        )
    xx, yy, zz, xy, xz, yz = (*values, 0.0, 0.0, 0.0)[:6]
    tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    if not _is_inertia(tensor):
        raise ValueError(f"{given!r} has a negative principal moment; check the values and their signs")
    return tensor


def _is_inertia(tensor: Array) -> bool:
    return np.allclose(tensor, tensor.T) and np.linalg.eigvalsh(tensor)[0] >= -1e-9 * np.abs(tensor).max()


Point = Annotated[Triple, BeforeValidator(_point)]
Direction = Annotated[Triple, BeforeValidator(_direction)]
Mass = Annotated[NonNegative, scalar(MASS)]
Inertia = Annotated[Any, BeforeValidator(_inertia_tensor)]


class Body(Table):
    """A rigid body on the platform. Its inertia is about its centre of mass, in platform axes."""

    mass: Mass
    center_of_mass: Point = (0.0, 0.0, 0.0)
    inertia: Inertia = Field(default_factory=lambda: np.zeros((3, 3)))

    def solid(self, scale: MassScale) -> Solid:
        factor = scale()
        return Solid(factor * self.mass, np.array(self.center_of_mass), factor * self.inertia)


def body_from(mass: float, center_of_mass: ArrayLike, inertia: ArrayLike) -> Body:
    """Check a caller's numbers, and make a body of them."""
    tensor = finite_array("inertia", inertia)
    tensor = np.diag(tensor) if tensor.shape == (3,) else tensor
    if tensor.shape != (3, 3) or not _is_inertia(tensor):
        raise InputError(
            "inertia is not valid: give three moments of zero or more, or a symmetric 3 x 3 tensor"
        )
    return Body.model_construct(
        mass=within("mass", mass, 0, LARGEST, "kg"),
        center_of_mass=tuple(vector("center_of_mass", center_of_mass, 3)),
        inertia=tensor,
    )


class Hinged(Table):
    """A body that turns about known axes. Without `inertia` it is a uniform slender rod."""

    mass: Mass
    center_of_mass: Offset | None = None
    inertia: Annotated[Triple, BeforeValidator(_link_inertia)] | None = None
    count: Annotated[int, Field(ge=1, le=100)] = 1

    @property
    def slender(self) -> bool:
        return self.inertia is None or (self.inertia[0] == 0 and self.inertia[1] == self.inertia[2])

    def over(self, length: float, scale: MassScale) -> LinkInertia:
        across = self.mass * length**2 / 12
        along, normal, hinge = self.inertia or (0.0, across, across)
        center = length / 2 if self.center_of_mass is None else self.center_of_mass
        factor = self.count * scale()
        return factor * self.mass, center, (factor * along, factor * normal, factor * hinge)


class Link(Hinged):
    length: Length

    def build(self, scale: MassScale) -> LinkInertia:
        return self.over(self.length, scale)
