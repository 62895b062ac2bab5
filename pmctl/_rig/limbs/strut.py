"""Telescopic legs."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from pmctl._ext.model.limbs.limb import Limb
from pmctl._ext.model.limbs.strut import Strut
from pmctl._files.schema import Key, KeyProblem, Positive, scalar
from pmctl._files.units import BENDING_RIGIDITY, FORCE
from pmctl._linkage.limb_builder import LimbBuilder, idle_ball
from pmctl._linkage.parts import Pair, unit
from pmctl._rig.geometry import Link, MassScale, Point
from pmctl._rig.limbs.limb import LimbSpec, Mounting, require_slender


class _Telescope(LimbSpec):
    foot: Point
    cylinder: Link
    piston: Link
    axial_rigidity: Annotated[Positive, scalar(FORCE)] | None = None
    bending_rigidity: Annotated[Positive, scalar(BENDING_RIGIDITY)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_slender(cylinder=self.cylinder, piston=self.piston)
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


class StrutSpec(_Telescope):
    type: Literal["strut"]
    actuator: str

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        return {("actuator",): (self.actuator, "prismatic")}

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        foot, head = self.vector(self.foot), builder.attachment
        slide = builder.driven("slide", True, head, unit(head - foot), self.actuator)
        halves = [self.cylinder.build(scale), self.piston.build(scale)]
        piston = builder.telescope("", idle_ball("foot", foot, head), head, slide, halves, builder.base)
        builder.close(piston, Pair("head", "S", head), builder.platform)


class PassiveGuideSpec(_Telescope):
    """A ball joint at the base's origin, and a slide along the platform's normal (SP)."""

    type: Literal["passive-guide"]
    foot: Point = (0.0, 0.0, 0.0)
    attachment: Point = (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _check_centred(self) -> Self:
        for key in ("foot", "attachment"):
            if any(getattr(self, key)):
                raise KeyProblem((key,), 'a passive guide joins the two origins; make it "[0, 0, 0] mm"')
        return self

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        return {}

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        foot, head = self.vector(self.foot), builder.attachment
        slide = Pair("slide", "P", head, (unit(head - foot),))
        halves = [self.cylinder.build(scale), self.piston.build(scale)]
        piston = builder.telescope("", Pair("foot", "S", foot), head, slide, halves, builder.base)
        builder.close(piston, Pair("head", "weld", head), builder.platform)
