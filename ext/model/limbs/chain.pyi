from collections.abc import Sequence
from typing import Any, final

from pmctl._arrays import Array
from pmctl._ext.model.limbs.limb import Limb, _Vector

@final
class Chain(Limb):
    @property
    def shoulder(self) -> tuple[Array, Array] | None: ...
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        *,
        joints: Sequence[Any],
        links: Sequence[Any],
        driven: Sequence[int],
        tip: Array,
        drawn_axes: Array | None,
        reach: float,
    ) -> None: ...
