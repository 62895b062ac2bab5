from collections.abc import Sequence
from typing import Any, final

from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._ext.control.homing import Homing
from pmctl._ext.control.laws import ControlLaw
from pmctl._ext.control.payload import Payload
from pmctl._ext.control.sequencer import Sequencer
from pmctl._ext.control.trajectory_queue import TrajectoryQueue
from pmctl._ext.model.mechanism import Mechanism
from pmctl._ext.safety.monitor import Monitor
from pmctl._ext.safety.supervisor import Supervisor

@final
class Controller:
    def __init__(
        self,
        mechanism: Mechanism,
        axes: Axes,
        law: ControlLaw,
        *,
        period: float,
        limits: Any,
        homing: Any,
        home_positions: Sequence[float],
        masses: Sequence[float],
        breakaways: Sequence[float],
        has_brakes: bool,
    ) -> None: ...
    @property
    def backend(self) -> Backend: ...
    @property
    def supervisor(self) -> Supervisor: ...
    @property
    def trajectory(self) -> TrajectoryQueue: ...
    @property
    def homing(self) -> Homing: ...
    @property
    def payload(self) -> Payload: ...
    @property
    def law(self) -> ControlLaw: ...
    @property
    def sequencer(self) -> Sequencer: ...
    @property
    def monitor(self) -> Monitor: ...
    @property
    def holds(self) -> bool: ...
    def attach(self, backend: Backend) -> None: ...
    def enter(self, entry: Any, forgiven: int = 0) -> None: ...
