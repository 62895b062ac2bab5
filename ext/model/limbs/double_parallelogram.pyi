from collections.abc import Sequence
from typing import final

from pmctl._ext.model.limbs.limb import Limb, _Body, _Vector

@final
class DoubleParallelogram(Limb):
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        pivot: _Vector,
        axis: _Vector,
        hinges: tuple[float, float],
        upper_length: float,
        lower_length: float,
        hip_strut: tuple[float, float],
        knee_strut: tuple[float, float] | None,
        yoke: _Body,
        upper: _Body,
        lower: _Body,
        cylinder: _Body,
        piston: _Body,
    ) -> None: ...
