from collections.abc import Sequence
from typing import final

from pmctl._ext.model.limbs.limb import Limb, _Body, _Vector

@final
class CrankLink(Limb):
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        pivot: _Vector,
        axis: _Vector,
        zero_direction: _Vector,
        mid_travel: float,
        crank_length: float,
        link_length: float,
        branch: float,
        crank: _Body,
        link: _Body,
        is_hinged: bool = False,
    ) -> None: ...
