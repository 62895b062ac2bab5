"""Chain C of Du et al. (2024)."""

import cmath
import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from pmctl._ext.model.limbs.four_bar import FourBar
from pmctl._ext.model.limbs.limb import Limb
from pmctl._files.schema import Key, KeyProblem, Offset
from pmctl._linkage.limb_builder import LimbBuilder, rod
from pmctl._linkage.parts import Pair
from pmctl._rig.geometry import Link, MassScale
from pmctl._rig.limbs.limb import BRANCH, Branch, LimbSpec, Mounting, Shaft, require_slender

_RODS = ("crank", "crank_side", "rocker", "rocker_side", "coupler")


class FourBarSpec(LimbSpec, Shaft):
    """Angles in its plane count as the crank's does: from -axis, towards the attachment."""

    type: Literal["four-bar"]
    crank_actuator: str
    crank_height: Offset
    rocker_height: Offset
    crank: Link
    rocker: Link
    coupler: Link
    crank_side: Link
    rocker_side: Link
    apex: Branch
    branch: Branch

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_slender("it is modelled as a slender rod", **{key: getattr(self, key) for key in _RODS})
        if not abs(self._apex_cosine) < 1:
            raise KeyProblem(
                ("coupler",), "it makes no triangle with crank_side and rocker_side; check all three"
            )
        return self

    @property
    def _apex_cosine(self) -> float:
        base, near, far = self.coupler.length, self.crank_side.length, self.rocker_side.length
        return (base**2 + near**2 - far**2) / (2 * base * near)

    @property
    def _apex(self) -> complex:
        """The attachment from the crank's tip, with the coupler along the real axis."""
        return cmath.rect(self.crank_side.length, BRANCH[self.apex] * math.acos(self._apex_cosine))

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        return {
            ("actuator",): (self.actuator, "revolute"),
            ("crank_actuator",): (self.crank_actuator, "revolute"),
        }

    def build(self, at: Mounting) -> Limb:
        crank, crank_side, rocker, rocker_side, coupler = (
            getattr(self, key).build(at.scale) for key in _RODS
        )
        near, far = -self._apex, self.coupler.length - self._apex  # the kernel's plane is the mirror image
        return FourBar(
            at.name,
            at.indices,
            self.turned(self.attachment),
            pivot=self.turned(self.pivot),
            axis=self.turned(self.axis),
            zero_direction=self.turned(self.direction()),
            mid_travel=[at.mid_travel(0), at.mid_travel(1)],
            crank=(self.crank_height, self.crank.length, (near.real, -near.imag), crank, crank_side),
            rocker=(self.rocker_height, self.rocker.length, (far.real, -far.imag), rocker, rocker_side),
            coupler=coupler,
            branch=-BRANCH[self.branch],
        )

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        pivot, axis = self.vector(self.pivot), self.vector(self.axis)
        radial, angle = self.vector(self.direction(builder.q[self.actuator])), builder.q[self.crank_actuator]
        hinge, apex = np.cross(radial, axis), builder.attachment
        hip, heel = pivot + self.crank_height * axis, pivot + self.rocker_height * axis
        knee = hip + self.crank.length * (math.sin(angle) * radial - math.cos(angle) * axis)
        ratio = self.coupler.length / self._apex
        ankle = knee + ratio.real * (apex - knee) + ratio.imag * np.cross(hinge, apex - knee)

        ends = (hip, knee), (knee, apex), (heel, ankle), (ankle, apex), (knee, ankle)
        crank, near, rocker, far, base = (
            rod(getattr(self, key).build(scale), *each) for key, each in zip(_RODS, ends, strict=True)
        )
        turret = builder.add(
            "turret", builder.base, builder.driven("turret", False, pivot, axis, self.actuator)
        )
        driver = builder.add(
            "crank", turret, builder.driven("hip", False, hip, hinge, self.crank_actuator), crank
        )
        coupler = builder.add("coupler", driver, Pair("knee", "R", knee, (hinge,)), near, far, base)
        follower = builder.add("rocker", turret, Pair("heel", "R", heel, (hinge,)), rocker)
        builder.close(follower, Pair("ankle", "R", ankle, (hinge,)), coupler)
        builder.close(coupler, Pair("ball", "S", apex), builder.platform)
