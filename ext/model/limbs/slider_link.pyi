from collections.abc import Sequence
from typing import final

from pmctl._ext.model.limbs.limb import Limb, _Body, _Vector

@final
class SliderLink(Limb):
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        origin: _Vector,
        rail: _Vector,
        length: float,
        branch: float,
        slider_mass: float,
        link: _Body,
    ) -> None: ...
