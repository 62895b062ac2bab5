"""A slider on a rail, and a link to the platform."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from pmctl._ext.model.limbs.limb import Limb
from pmctl._ext.model.limbs.slider_link import SliderLink
from pmctl._files.schema import Key
from pmctl._linkage.limb_builder import LimbBuilder, idle_ball, rod
from pmctl._linkage.parts import Pair, perpendiculars, point_mass, unit
from pmctl._rig.geometry import Direction, Link, Mass, MassScale, Point
from pmctl._rig.limbs.limb import BRANCH, Branch, LimbSpec, Mounting
from pmctl._rig.limbs.rods import require_pair, rods


class SliderLinkSpec(LimbSpec):
    type: Literal["slider-link"]
    actuator: str
    origin: Point
    rail: Direction
    branch: Branch
    slider_mass: Mass
    link: Link
    ends: Literal["ball", "universal", "hinge"] = "ball"
    spacing: Point | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_pair(self.link, self.spacing)
        return self

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        return {("actuator",): (self.actuator, "prismatic")}

    def build(self, at: Mounting) -> Limb:
        return SliderLink(
            at.name,
            at.indices,
            self.turned(self.attachment),
            origin=self.turned(self.origin),
            rail=self.turned(self.rail),
            length=self.link.length,
            branch=BRANCH[self.branch],
            slider_mass=self.slider_mass * at.scale(),
            link=self.link.build(at.scale),
        )

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        rail = self.vector(self.rail)
        at = self.vector(self.origin) + builder.q[self.actuator] * rail
        slide = builder.driven("rail", True, at, rail, self.actuator)
        slider = builder.add("slider", builder.base, slide, point_mass(self.slider_mass * scale(), at))

        across = np.cross(rail, builder.attachment - at)
        hinge = unit(across) if np.linalg.norm(across) > 1e-9 * self.link.length else perpendiculars(rail)[0]
        spacing = None if self.spacing is None else self.vector(self.spacing)
        for suffix, link, start, end in rods(self.link.build(scale), at, builder.attachment, spacing):
            foot, head = Pair(f"foot{suffix}", "U", start, (rail, hinge)), Pair(f"head{suffix}", "S", end)
            if self.ends == "hinge":
                foot, head = Pair(foot.name, "R", start, (hinge,)), Pair(head.name, "R", end, (hinge,))
            elif self.ends == "universal":
                head = Pair(head.name, "U", end, (hinge, rail))
            elif self.link.slender:
                foot = idle_ball(foot.name, start, end)
            builder.close(
                builder.add(f"link{suffix}", slider, foot, rod(link, start, end, hinge)),
                head,
                builder.platform,
            )
