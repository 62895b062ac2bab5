"""The RPaPaR limb of Zhao et al. (2026)."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from pmctl._arrays import Array
from pmctl._ext.model.limbs.double_parallelogram import DoubleParallelogram
from pmctl._ext.model.limbs.limb import Limb
from pmctl._files.schema import Key, KeyProblem, Length, Offset, Table
from pmctl._linkage.limb_builder import LimbBuilder, rod
from pmctl._linkage.parts import Pair, Part, unit
from pmctl._rig.geometry import Direction, Hinged, Link, MassScale, Point
from pmctl._rig.limbs.limb import LimbSpec, Mounting


class _KneeStrut(Table):
    actuator: str
    up: Length
    down: Length


class DoubleParallelogramSpec(LimbSpec):
    type: Literal["double-parallelogram"]
    actuator: str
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
            raise KeyProblem(("strut_foot",), "the strut has no lever arm; move it away from outer_hinge")
        return self

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        driven: dict[Key, tuple[str, str]] = {("actuator",): (self.actuator, "prismatic")}
        if self.knee_strut:
            driven["knee_strut", "actuator"] = self.knee_strut.actuator, "prismatic"
        return driven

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

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        pivot, axis = self.vector(self.pivot), self.vector(self.axis)
        hinge = unit(np.cross(pivot - builder.attachment, axis))
        outward = np.cross(axis, hinge)

        # The hip's strut gives the upper links' slope, by the law of cosines.
        base, side, strut = self.outer_hinge - self.strut_foot, self.strut_head, builder.q[self.actuator]
        cosine = (strut**2 - base**2 - side**2) / (2 * base * side)
        slope = cosine * outward + math.sqrt(1 - cosine**2) * axis
        hips = pivot + np.outer([self.outer_hinge, self.inner_hinge], outward)
        knees = hips + self.upper.length * slope
        ankles = knees + builder.attachment - knees.mean(axis=0)

        def pin(name: str, point: Array) -> Pair:
            return Pair(name, "R", point, (hinge,))

        swivel = Pair("swivel", "R", pivot, (axis,))
        tip = pivot + self.strut_head / 10 * axis
        yoke = builder.add("yoke", builder.base, swivel, rod(self.yoke.over(0.0, scale), pivot, tip, hinge))
        upper, lower, *halves = (
            link.build(scale) for link in (self.upper, self.lower, self.cylinder, self.piston)
        )
        uppers: list[Part] = []
        lowers: list[Part] = []
        for name, hip, knee, ankle in zip(("outer", "inner"), hips, knees, ankles, strict=True):
            uppers += [
                builder.add(f"{name}_upper", yoke, pin(f"{name}_hip", hip), rod(upper, hip, knee, hinge))
            ]
            lowers += [
                builder.add(
                    f"{name}_lower", uppers[-1], pin(f"{name}_knee", knee), rod(lower, knee, ankle, hinge)
                )
            ]
        knee_bar = builder.add("knee_bar", uppers[0], pin("knee_bar_outer", knees[0]))
        builder.close(knee_bar, pin("knee_bar_inner", knees[1]), uppers[1])
        ankle_bar = builder.add("ankle_bar", lowers[0], pin("outer_ankle", ankles[0]))
        builder.close(lowers[1], pin("inner_ankle", ankles[1]), ankle_bar)
        builder.close(ankle_bar, Pair("wrist", "R", builder.attachment, (axis,)), builder.platform)
        builder.keep_level(uppers[0], knee_bar)
        builder.keep_level(uppers[0], lowers[0], ankle_bar)

        def span(name: str, actuator: str, start: Part, foot: Array, end: Part, head: Array) -> None:
            slide = builder.driven(f"{name}slide", True, head, unit(head - foot), actuator)
            piston = builder.telescope(name, pin(f"{name}foot", foot), head, slide, halves, start)
            builder.close(piston, pin(f"{name}head", head), end)

        span(
            "hip_", self.actuator, yoke, pivot + self.strut_foot * outward, uppers[0], hips[0] + side * slope
        )
        if across := self.knee_strut:
            head = knees[1] + across.down * unit(ankles[1] - knees[1])
            span("knee_", across.actuator, uppers[1], knees[1] - across.up * slope, lowers[1], head)
