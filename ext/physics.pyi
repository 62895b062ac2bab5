from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.plant import Plant
from pmctl._ext.mechanism import Mechanism

@final
class Physics(Plant):
    def __init__(
        self, mechanism: Mechanism, axes: Axes, pose: Array, *, current_lag: float, speed_lag: float
    ) -> None: ...
    @property
    def true_pose(self) -> list[float]: ...
