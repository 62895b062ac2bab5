"""A crank, and a link to a ball joint on the platform."""

from typing import Literal, Self

from pydantic import model_validator

from pmctl._ext.model.limbs.crank_link import CrankLink
from pmctl._ext.model.limbs.limb import Limb
from pmctl._files.schema import Key, KeyProblem, Length
from pmctl._linkage.limb_builder import LimbBuilder, idle_ball, rod
from pmctl._linkage.parts import Pair
from pmctl._rig.geometry import Link, MassScale
from pmctl._rig.limbs.limb import BRANCH, Branch, LimbSpec, Mounting, Shaft, require_slender
from pmctl._rig.limbs.rods import require_pair, rods


class CrankLinkSpec(LimbSpec, Shaft):
    type: Literal["crank-link"]
    branch: Branch
    crank: Link
    link: Link
    ends: Literal["ball", "hinge"] = "ball"
    spacing: Length | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ends == "hinge":
            require_slender("this limb type has a slender link, unlike a chain", link=self.link)
            if self.spacing is not None:
                raise KeyProblem(("spacing",), "it is for rods between ball joints; remove it, or `ends`")
        require_slender(link=self.link)
        require_pair(self.link, self.spacing)
        return self

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        return {("actuator",): (self.actuator, "revolute")}

    def build(self, at: Mounting) -> Limb:
        return CrankLink(
            at.name,
            at.indices,
            self.turned(self.attachment),
            pivot=self.turned(self.pivot),
            axis=self.turned(self.axis),
            zero_direction=self.turned(self.direction()),
            mid_travel=at.mid_travel(0),
            crank_length=self.crank.length,
            link_length=self.link.length,
            branch=BRANCH[self.branch],
            crank=self.crank.build(at.scale),
            link=self.link.build(at.scale),
            is_hinged=self.ends == "hinge",
        )

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        hip, axis = self.vector(self.pivot), self.vector(self.axis)
        knee = hip + self.crank.length * self.vector(self.direction(builder.q[self.actuator]))
        motor = builder.driven("hip", False, hip, axis, self.actuator)
        crank = builder.add("crank", builder.base, motor, rod(self.crank.build(scale), hip, knee, axis))
        spacing = None if self.spacing is None else self.spacing * axis
        for suffix, link, start, end in rods(self.link.build(scale), knee, builder.attachment, spacing):
            name = f"knee{suffix}"
            joint = Pair(name, "R", start, (axis,)) if self.ends == "hinge" else idle_ball(name, start, end)
            part = builder.add(f"link{suffix}", crank, joint, rod(link, start, end))
            builder.close(part, Pair(f"ankle{suffix}", "S", end), builder.platform)
