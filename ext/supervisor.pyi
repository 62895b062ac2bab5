from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.assembly import Assembly

FAULT_NAMES: tuple[str | None, ...]

@final
class Supervisor:
    def __init__(
        self,
        assembly: Assembly,
        axes: Axes,
        q: Array,
        *,
        min_margin: float,
        max_stall: float,
        max_saturation: float,
    ) -> None: ...
    @property
    def fault(self) -> tuple[str, float, int | None, float, float] | None: ...
