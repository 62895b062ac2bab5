from collections.abc import Sequence
from typing import final

from pmctl._ext.model.limbs.limb import Limb, _Body, _Vector

@final
class Strut(Limb):
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        foot: _Vector,
        cylinder: _Body,
        piston: _Body,
    ) -> None: ...
