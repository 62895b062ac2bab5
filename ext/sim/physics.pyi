from typing import Any, final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.plant import Plant
from pmctl._ext.sim.fault_injection import FaultInjector
from pmctl._ext.sim.integrators.integrator import Integrator

@final
class Physics(Plant):
    def __init__(
        self,
        bodies: Integrator,
        axes: Axes,
        injector: FaultInjector,
        weight: Array,
        settings: Any,
        lift_time: float,
    ) -> None: ...
    @property
    def injector(self) -> FaultInjector: ...
    @property
    def readings(self) -> list[float]: ...
    @property
    def true_pose(self) -> list[float]: ...
