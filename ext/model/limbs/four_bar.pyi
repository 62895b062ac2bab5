from collections.abc import Sequence
from typing import TypeAlias, final

from pmctl._ext.model.limbs.limb import Limb, _Body, _Vector

_Side: TypeAlias = tuple[float, float, tuple[float, float], _Body, _Body]

@final
class FourBar(Limb):
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        pivot: _Vector,
        axis: _Vector,
        zero_direction: _Vector,
        mid_travel: Sequence[float],
        crank: _Side,
        rocker: _Side,
        coupler: _Body,
        branch: float,
    ) -> None: ...
