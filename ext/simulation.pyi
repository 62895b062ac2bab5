from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._ext.mechanism import Mechanism

@final
class SimulatedRig(Backend):
    def __init__(
        self,
        mechanism: Mechanism,
        axes: Axes,
        pose: Array,
        *,
        delay: float,
        current_lag: float,
        speed_lag: float,
        watchdog: float,
    ) -> None: ...
    @property
    def true_pose(self) -> list[float]: ...
    def misreport(self, axis: int, error: float) -> None: ...
