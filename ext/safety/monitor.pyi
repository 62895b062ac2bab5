from typing import Any, final

from pmctl._bridge.axes import Axes
from pmctl._ext.model.assembly import Assembly
from pmctl._ext.safety.supervisor import Supervisor

MEASURED_MARGIN: float

@final
class Monitor:
    def __init__(
        self, supervisor: Supervisor, assembly: Assembly, axes: Axes, limits: Any, period: float
    ) -> None: ...
    @property
    def heat(self) -> list[float]: ...
    @property
    def jumped(self) -> list[int]: ...
