from typing import final

from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._bridge.plant import Plant

@final
class SimulatedRig(Backend):
    def __init__(self, plant: Plant, axes: Axes, *, delay: float, watchdog: float) -> None: ...
    @property
    def plant(self) -> Plant: ...
    def misreport(self, axis: int, error: float) -> None: ...
