"""What all limb types share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._ext.model.limbs.limb import Limb
from pmctl._files.schema import Angle, Key, KeyProblem, Table, Triple
from pmctl._linkage.limb_builder import LimbBuilder
from pmctl._linkage.parts import Placement, turn, unit
from pmctl._rig.geometry import Direction, Link, MassScale, Point, turned

Branch = Literal["behind", "ahead"]
BRANCH = {"behind": -1.0, "ahead": 1.0}


@dataclass(frozen=True)
class Mounting:
    """A limb's place in its mechanism."""

    name: str
    indices: Sequence[int]
    actuators: Sequence[Actuator]
    scale: MassScale
    home: Placement
    """The platform's home pose, or an estimate of it."""

    def mid_travel(self, k: int) -> float:
        return sum(self.actuators[k].travel) / 2


class LimbSpec(Table):
    module: str | None = None
    azimuth: Angle = 0.0
    attachment: Point

    @abstractmethod
    def driven_by(self) -> dict[Key, tuple[str, str]]:
        """Its actuators' names and types, by the key that names each."""

    @abstractmethod
    def build(self, at: Mounting) -> Limb: ...

    @abstractmethod
    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        """Add its bodies and joints to a linkage. Call `scale` in the same order as `build` does."""

    def fixed_point(self) -> Array | None:
        """Where it holds its attachment, if that cannot move."""
        return None

    def hint(self) -> str:
        """A sentence to add to the error, if it cannot be assembled or cannot move."""
        return ""

    def turned(self, vector: Triple) -> Triple:
        return turned(vector, self.azimuth)

    def vector(self, vector: Triple) -> Array:
        return np.array(self.turned(vector))


def require_slender(why: str = "a link between ball joints can spin freely", **links: Link) -> None:
    for key, link in links.items():
        if not link.slender:
            raise KeyProblem((key, "inertia"), f"{why}; give one inertia, across its length")


class Shaft(Table):
    """A revolute actuator's place."""

    actuator: str
    pivot: Point
    axis: Direction
    zero_direction: Direction

    @model_validator(mode="after")
    def _check_square(self) -> Self:
        if abs(np.dot(self.axis, self.zero_direction)) > 1e-3:
            raise KeyProblem(("zero_direction",), "not at right angles to `axis`; correct one of the two")
        return self

    def direction(self, angle: float = 0.0) -> Triple:
        # Directions typed to a few digits are not exactly perpendicular, which the kernels require.
        start = unit(np.cross(np.cross(self.axis, self.zero_direction), self.axis))
        x, y, z = turn(self.axis, angle) @ start
        return x, y, z
