from collections.abc import Sequence
from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._bridge.drives.driver import Driver

@final
class DriveBackend(Backend):
    def __init__(
        self, drivers: Sequence[Driver], axes: Axes, q: Array, *, lag: int, max_stall: float, may_drop: bool
    ) -> None: ...
    @property
    def drivers(self) -> tuple[Driver, ...]: ...
    @property
    def was_enabled(self) -> bool: ...
    @property
    def late(self) -> int: ...
    @property
    def problem(self) -> str | None: ...
    @property
    def unconfirmed(self) -> list[int]: ...
    @property
    def left_holding(self) -> list[int]: ...
