"""The limb types of a rig file, and the kernel that each becomes."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pmctl._bridge.actuator import Actuator
from pmctl._ext.limbs.crank_link import CrankLink
from pmctl._ext.limbs.double_parallelogram import DoubleParallelogram
from pmctl._ext.limbs.limb import Limb
from pmctl._ext.limbs.slider_link import SliderLink
from pmctl._ext.limbs.strut import Strut
from pmctl._files.schema import Angle, Key, KeyProblem, Length, Offset, Table, Triple
from pmctl._rig.geometry import Direction, Hinged, Link, Mass, MassScale, Point, turned

_BRANCH = {"behind": -1.0, "ahead": 1.0}


@dataclass(frozen=True)
class Mounting:
    """A limb's place in its mechanism."""

    name: str
    indices: Sequence[int]
    actuators: Sequence[Actuator]
    scale: MassScale


class _LimbSpec(Table):
    revolute: ClassVar[bool] = False

    actuator: str
    azimuth: Angle = 0.0
    attachment: Point

    def driven_by(self) -> dict[Key, str]:
        """Its actuators' names, by the key that gives each."""
        return {("actuator",): self.actuator}

    def turned(self, vector: Triple) -> Triple:
        return turned(vector, self.azimuth)

    @abstractmethod
    def build(self, at: Mounting) -> Limb: ...

    def _require_slender(self, **links: Link) -> None:
        for key, link in links.items():
            if not link.slender:
                raise KeyProblem(
                    (key, "inertia"),
                    "between ball joints its spin is idle; give one inertia, across its length",
                )


class _Strut(_LimbSpec):
    type: Literal["strut"]
    foot: Point
    cylinder: Link
    piston: Link

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_slender(cylinder=self.cylinder, piston=self.piston)
        return self

    def build(self, at: Mounting) -> Limb:
        return Strut(
            at.name,
            at.indices,
            self.turned(self.attachment),
            foot=self.turned(self.foot),
            cylinder=self.cylinder.build(at.scale),
            piston=self.piston.build(at.scale),
        )


class _SliderLink(_LimbSpec):
    type: Literal["slider-link"]
    origin: Point
    rail: Direction
    branch: Literal["behind", "ahead"]
    slider_mass: Mass
    link: Link

    def build(self, at: Mounting) -> Limb:
        return SliderLink(
            at.name,
            at.indices,
            self.turned(self.attachment),
            origin=self.turned(self.origin),
            rail=self.turned(self.rail),
            length=self.link.length,
            branch=_BRANCH[self.branch],
            slider_mass=self.slider_mass * at.scale(),
            link=self.link.build(at.scale),
        )


class _CrankLink(_LimbSpec):
    revolute: ClassVar[bool] = True

    type: Literal["crank-link"]
    pivot: Point
    axis: Direction
    zero_direction: Direction
    branch: Literal["behind", "ahead"]
    crank: Link
    link: Link

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_slender(link=self.link)
        if abs(np.dot(self.axis, self.zero_direction)) > 1e-3:
            raise KeyProblem(("zero_direction",), "not at right angles to `axis`; mend one of the two")
        return self

    def build(self, at: Mounting) -> Limb:
        # Directions typed to a few digits are not quite square; the kernel needs them to be.
        start = np.cross(np.cross(self.axis, self.zero_direction), self.axis)
        x, y, z = start / np.linalg.norm(start)
        return CrankLink(
            at.name,
            at.indices,
            self.turned(self.attachment),
            pivot=self.turned(self.pivot),
            axis=self.turned(self.axis),
            zero_direction=self.turned((x, y, z)),
            mid_travel=sum(at.actuators[0].travel) / 2,
            crank_length=self.crank.length,
            link_length=self.link.length,
            branch=_BRANCH[self.branch],
            crank=self.crank.build(at.scale),
            link=self.link.build(at.scale),
        )


class _KneeStrut(Table):
    actuator: str
    up: Length
    down: Length


class _DoubleParallelogram(_LimbSpec):
    type: Literal["double-parallelogram"]
    pivot: Point
    axis: Direction
    outer_hinge: Offset
    inner_hinge: Offset
    strut_foot: Offset
    strut_head: Length
    knee_strut: _KneeStrut | None = None
    yoke: Hinged
    upper: Link
    lower: Link
    cylinder: Link
    piston: Link

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.inner_hinge >= self.outer_hinge:
            raise KeyProblem(
                ("inner_hinge",), "the parallelogram has no width; make it less than outer_hinge"
            )
        if self.strut_foot == self.outer_hinge:
            raise KeyProblem(("strut_foot",), "the strut has no lever; move it away from outer_hinge")
        return self

    def driven_by(self) -> dict[Key, str]:
        knee: dict[Key, str] = (
            {("knee_strut", "actuator"): self.knee_strut.actuator} if self.knee_strut else {}
        )
        return super().driven_by() | knee

    def build(self, at: Mounting) -> Limb:
        return DoubleParallelogram(
            at.name,
            at.indices,
            self.turned(self.attachment),
            pivot=self.turned(self.pivot),
            axis=self.turned(self.axis),
            hinges=(self.outer_hinge, self.inner_hinge),
            upper_length=self.upper.length,
            lower_length=self.lower.length,
            hip_strut=(self.strut_foot, self.strut_head),
            knee_strut=(self.knee_strut.up, self.knee_strut.down) if self.knee_strut else None,
            yoke=self.yoke.over(0.0, at.scale),
            upper=self.upper.build(at.scale),
            lower=self.lower.build(at.scale),
            cylinder=self.cylinder.build(at.scale),
            piston=self.piston.build(at.scale),
        )


LimbSpec = Annotated[_Strut | _SliderLink | _CrankLink | _DoubleParallelogram, Field(discriminator="type")]
