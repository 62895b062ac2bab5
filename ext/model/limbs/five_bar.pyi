from collections.abc import Sequence
from typing import TypeAlias, final

from pmctl._ext.model.limbs.limb import Limb, _Body, _Vector

_Crank: TypeAlias = tuple[_Vector, _Vector, _Vector, float, float, float, _Body]

@final
class FiveBar(Limb):
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        first: _Crank,
        second: _Crank,
        link_length: float,
        tie_at: float,
        tie_length: float,
        wrist_length: float,
        wrist_branch: float,
        link: _Body,
        tie: _Body,
        wrist: _Body,
    ) -> None: ...
