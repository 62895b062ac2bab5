"""Chain A of Du et al. (2024)."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from pmctl._arrays import Array
from pmctl._ext.model.limbs.five_bar import FiveBar
from pmctl._ext.model.limbs.limb import Limb
from pmctl._files.schema import Key, KeyProblem, Length, Triple
from pmctl._linkage.limb_builder import LimbBuilder, LinkInertia, rod
from pmctl._linkage.parts import Pair, Part
from pmctl._rig.geometry import Link, MassScale
from pmctl._rig.limbs.limb import BRANCH, Branch, LimbSpec, Mounting, Shaft, require_slender


class _Crank(Shaft):
    branch: Branch
    crank: Link


class FiveBarSpec(LimbSpec):
    type: Literal["five-bar"]
    first: _Crank
    second: _Crank
    link: Link
    tie: Link
    tie_at: Length
    wrist: Link
    wrist_branch: Branch

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_slender("it is modelled as a slender rod", link=self.link, tie=self.tie, wrist=self.wrist)
        if np.linalg.norm(np.cross(self.first.axis, self.second.axis)) > 1e-9:
            raise KeyProblem(("second", "axis"), "the five-bar is planar; make it first.axis, or its reverse")
        if abs(np.subtract(self.second.pivot, self.first.pivot) @ self.first.axis) > 1e-9:
            raise KeyProblem(
                ("second", "pivot"), "the five-bar is planar; move it into the first crank's plane"
            )
        return self

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        return {
            ("first", "actuator"): (self.first.actuator, "revolute"),
            ("second", "actuator"): (self.second.actuator, "revolute"),
        }

    def build(self, at: Mounting) -> Limb:
        def crank(k: int, each: _Crank) -> tuple[Triple, Triple, Triple, float, float, float, LinkInertia]:
            pivot, axis, start = map(self.turned, (each.pivot, each.axis, each.direction()))
            body = each.crank.build(at.scale)
            return pivot, axis, start, at.mid_travel(k), each.crank.length, BRANCH[each.branch], body

        return FiveBar(
            at.name,
            at.indices,
            self.turned(self.attachment),
            first=crank(0, self.first),
            second=crank(1, self.second),
            link_length=self.link.length,
            tie_at=self.tie_at,
            tie_length=self.tie.length,
            wrist_length=self.wrist.length,
            wrist_branch=BRANCH[self.wrist_branch],
            link=self.link.build(at.scale),
            tie=self.tie.build(at.scale),
            wrist=self.wrist.build(at.scale),
        )

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        def crank(name: str, each: _Crank) -> tuple[Part, Array]:
            pivot, shaft = self.vector(each.pivot), self.vector(each.axis)
            tip = pivot + each.crank.length * self.vector(each.direction(builder.q[each.actuator]))
            motor = builder.driven(f"{name}_motor", False, pivot, shaft, each.actuator)
            return builder.add(
                f"{name}_crank", builder.base, motor, rod(each.crank.build(scale), pivot, tip, shaft)
            ), tip

        (first, elbow), (second, knee) = crank("first", self.first), crank("second", self.second)

        # In the plane, the link and the wrist are the legs of a right triangle.
        axis, reach = self.vector(self.first.axis), builder.attachment - elbow
        reach = reach - reach @ axis * axis
        aside = BRANCH[self.wrist_branch] * math.sqrt(reach @ reach - self.link.length**2)
        along = (self.link.length * reach + aside * np.cross(axis, reach)) / (reach @ reach)
        end, tied = elbow + self.link.length * along, elbow + self.tie_at * along

        link = builder.add(
            "link", first, Pair("elbow", "R", elbow, (axis,)), rod(self.link.build(scale), elbow, end)
        )
        tie = builder.add(
            "tie", second, Pair("knee", "R", knee, (axis,)), rod(self.tie.build(scale), knee, tied)
        )
        builder.close(tie, Pair("tie", "R", tied, (axis,)), link)
        turn = Pair("wrist", "R", end, (along,))
        wrist = builder.add("wrist", link, turn, rod(self.wrist.build(scale), end, builder.attachment))
        builder.close(wrist, Pair("ball", "S", builder.attachment), builder.platform)
