from collections.abc import Sequence
from typing import final

from pmctl._bridge.axes import Axes

INJECTED_FAULTS: tuple[str, ...]

@final
class FaultInjector:
    def __init__(
        self, axes: Axes, mountings: Sequence[tuple[Sequence[float], float, float | None, float]]
    ) -> None: ...
    @property
    def time(self) -> float: ...
    def inject(self, kind: str, axis: int, begins: float, ends: float, size: float) -> None: ...
    def clear(self) -> None: ...
    def set_push(self, wrench: Sequence[float], begins: float, ends: float) -> None: ...
