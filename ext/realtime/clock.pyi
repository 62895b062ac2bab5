from collections.abc import Callable
from typing import final

MOST_SPIN: float

class Clock:
    @property
    def is_virtual(self) -> bool: ...

@final
class MonotonicClock(Clock):
    def __init__(self, period: float) -> None: ...

@final
class VirtualClock(Clock):
    def __init__(self, companion: Callable[[float], None] | None = None) -> None: ...
    def stall_next(self, seconds: float) -> None: ...
