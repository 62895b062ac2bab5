from collections.abc import Sequence
from typing import Any, final

from pmctl._bridge.axes import Axes
from pmctl._ext.safety.supervisor import Supervisor

@final
class Homing:
    def __init__(
        self,
        supervisor: Supervisor,
        axes: Axes,
        settings: Any,
        home_positions: Sequence[float],
        period: float,
    ) -> None: ...
    @property
    def offsets(self) -> list[float]: ...
    @property
    def has_offsets(self) -> bool: ...
    def prepare(self, entry: Any) -> None: ...
