"""The limb types of a rig file. Each builds its kernel, and lists its bodies and joints."""

from typing import Annotated, get_args

from pydantic import Field

from pmctl._rig.limbs.chain import ChainSpec
from pmctl._rig.limbs.crank_link import CrankLinkSpec
from pmctl._rig.limbs.double_parallelogram import DoubleParallelogramSpec
from pmctl._rig.limbs.five_bar import FiveBarSpec
from pmctl._rig.limbs.four_bar import FourBarSpec
from pmctl._rig.limbs.slider_link import SliderLinkSpec
from pmctl._rig.limbs.strut import PassiveGuideSpec, StrutSpec

AnyLimb = Annotated[
    StrutSpec
    | SliderLinkSpec
    | CrankLinkSpec
    | DoubleParallelogramSpec
    | FiveBarSpec
    | FourBarSpec
    | PassiveGuideSpec
    | ChainSpec,
    Field(discriminator="type"),
]
LIMB_TYPES = [get_args(spec.model_fields["type"].annotation)[0] for spec in get_args(get_args(AnyLimb)[0])]
