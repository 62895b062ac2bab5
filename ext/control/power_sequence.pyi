from typing import Any, final

from pmctl._bridge.axes import Axes

@final
class EnableRamp:
    def __init__(self, axes: Axes, ramp_time: float) -> None: ...

@final
class ShutdownSequence:
    def __init__(self, axes: Axes, limits: Any, period: float) -> None: ...
