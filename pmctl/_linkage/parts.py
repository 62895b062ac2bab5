"""Bodies and joints, all given at the home pose, in the frame of the lowest base."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pmctl._arrays import Array
from pmctl._pickles import PickledByName

X, Y, Z = np.eye(3)

Kind = Literal["R", "P", "U", "S", "weld", "free", "guide"]
"""A free joint constrains nothing: it gives a platform its six coordinates. A guide leaves it fewer."""


def unit(vector: ArrayLike) -> Array:
    array = np.asarray(vector, dtype=float)
    direction: Array = array / np.linalg.norm(array)
    return direction


def turn(axis: ArrayLike, angle: float) -> Array:
    """The rotation about a unit axis. SciPy has it too, but would double the time to load a rig."""
    skew = np.cross(np.eye(3), np.asarray(axis))
    rotation: Array = np.eye(3) + math.sin(angle) * skew + (1 - math.cos(angle)) * skew @ skew
    return rotation


def perpendiculars(direction: Array) -> tuple[Array, Array]:
    """Two unit vectors that complete a right-handed frame with a unit direction."""
    first = unit(np.cross(np.eye(3)[np.abs(direction).argmin()], direction))
    return first, np.cross(direction, first)


@dataclass(frozen=True, eq=False)
class Placement:
    rotation: Array = field(default_factory=lambda: np.eye(3))
    shift: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def at(cls, pose: Array) -> "Placement":
        """From (x, y, z, alpha, beta, gamma)."""
        return cls(turn(X, pose[3]) @ turn(Y, pose[4]) @ turn(Z, pose[5]), pose[:3])

    def of(self, point: ArrayLike) -> Array:
        placed: Array = self.rotation @ np.asarray(point) + self.shift
        return placed

    def then(self, inner: "Placement") -> "Placement":
        """`inner` is given in this one's axes."""
        return Placement(self.rotation @ inner.rotation, self.of(inner.shift))


@dataclass(frozen=True, eq=False)
class Solid(PickledByName):
    mass: float
    center: Array
    inertia: Array
    """About the centre."""
    ends: tuple[Array, ...] = ()
    """The end points of a rod, for drawing it."""

    def placed(self, at: Placement) -> "Solid":
        inertia = at.rotation @ self.inertia @ at.rotation.T
        return Solid(self.mass, at.of(self.center), inertia, tuple(map(at.of, self.ends)))


def point_mass(mass: float, center: Array) -> Solid:
    return Solid(mass, center, np.zeros((3, 3)))


def lumped(solids: list[Solid]) -> Solid:
    mass = sum(solid.mass for solid in solids)
    center = sum((solid.mass / mass * solid.center for solid in solids if mass), np.zeros(3))
    inertia = np.zeros((3, 3))
    for solid in solids:
        arm = solid.center - center
        inertia += solid.inertia + solid.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    return Solid(mass, center, inertia)


@dataclass(frozen=True, eq=False)
class Freedom(PickledByName):
    slides: bool
    axis: Array
    point: Array
    drawn: float = 0.0
    """Its coordinate at home."""


@dataclass(frozen=True, eq=False)
class Pair:
    """A kinematic pair: a joint, without the bodies that it connects."""

    name: str
    kind: Kind
    point: Array
    axes: tuple[Array, ...] = ()
    """One for R and P, and two for U. A free joint or a guide has one for each slide, then for each turn."""
    drawn: tuple[float, ...] = (0.0,) * 6
    actuator: str | None = None
    slides: int = 0
    """How many of a free joint's or a guide's axes are slides."""

    @property
    def freedoms(self) -> list[Freedom]:
        axes = tuple(np.eye(3)) if self.kind == "S" else self.axes
        return [
            Freedom(self.kind == "P" or k < self.slides, axis, self.point, self.drawn[k])
            for k, axis in enumerate(axes)
        ]

    def placed(self, at: Placement) -> "Pair":
        return replace(self, point=at.of(self.point), axes=tuple(at.rotation @ axis for axis in self.axes))


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    solids: list[Solid] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Joint:
    pair: Pair
    parent: Part
    child: Part
    closes: bool = False
    """Whether it is a cut joint (S, R or weld), which closes a loop. Otherwise it is part of the tree."""
    limb: str | None = None


@dataclass(frozen=True)
class Coordinate:
    """Where a pose coordinate is among the joints."""

    joint: Joint
    freedom: int
    is_torsion: bool = False


@dataclass
class Linkage:
    gravity: Array
    ground: Part = field(default_factory=lambda: Part("base"))
    joints: list[Joint] = field(default_factory=list)
    coordinates: list[Coordinate] = field(default_factory=list)
    platforms: list[tuple[Part, Placement]] = field(default_factory=list)
    """From the lowest up."""
    level: list[list[Joint]] = field(default_factory=list)
    """Groups of hinges whose angles add up to zero, unless a parallelogram has crossed over."""

    @property
    def size(self) -> float:
        """A typical length: the joints' spread about their middle, or 0.1 m if all are at one point."""
        points = np.array([joint.pair.point for joint in self.joints])
        spread = float(np.sqrt(points.var(axis=0).sum()))
        return spread if spread > 1e-5 else 0.1
