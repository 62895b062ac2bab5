from typing import Any, final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.plant import Plant
from pmctl._ext.hazards import Hazards
from pmctl._ext.mechanism import Mechanism

@final
class Physics(Plant):
    def __init__(
        self, mechanism: Mechanism, axes: Axes, hazards: Hazards, pose: Array, settings: Any, lift_time: float
    ) -> None: ...
    @property
    def hazards(self) -> Hazards: ...
    @property
    def readings(self) -> list[float]: ...
    @property
    def true_pose(self) -> list[float]: ...
