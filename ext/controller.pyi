from collections.abc import Sequence
from typing import Any, final

from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._ext.burden import Burden
from pmctl._ext.control import ControlLaw
from pmctl._ext.homing import Homing
from pmctl._ext.mechanism import Mechanism
from pmctl._ext.path import Path
from pmctl._ext.supervisor import Supervisor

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
        marks: Sequence[float],
    ) -> None: ...
    @property
    def backend(self) -> Backend: ...
    @property
    def supervisor(self) -> Supervisor: ...
    @property
    def path(self) -> Path: ...
    @property
    def homing(self) -> Homing: ...
    @property
    def burden(self) -> Burden: ...
    @property
    def law(self) -> ControlLaw: ...
    @property
    def started(self) -> bool: ...
    @property
    def became_ready(self) -> bool: ...
    @property
    def holds(self) -> bool: ...
    def attach(self, backend: Backend) -> None: ...
    def enter(self, entry: Any) -> None: ...
    def stiffen(self) -> None: ...
    def close(self, sink_time: float) -> None: ...
