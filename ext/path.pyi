from collections.abc import Sequence
from typing import Protocol, final, type_check_only

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.model import Model
from pmctl._ext.spline import Spline

@type_check_only
class _Move(Protocol):
    @property
    def spline(self) -> Spline: ...
    @property
    def repeats(self) -> int: ...
    @property
    def tracked(self) -> tuple[float, float]: ...
    @property
    def brake_at(self) -> float: ...

@final
class Path:
    def __init__(
        self, model: Model, axes: Axes, pose: Array, *, period: float, delay: float, stop_time: float
    ) -> None: ...
    def submit(self, moves: Sequence[_Move], ticket: int) -> None: ...
    def cancel(self, ticket: int) -> None: ...
    @property
    def idle(self) -> bool: ...
    @property
    def resting_pose(self) -> list[float]: ...
