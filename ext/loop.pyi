from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._ext.clock import Clock
from pmctl._ext.mechanism import Mechanism
from pmctl._ext.path import Path
from pmctl._ext.recorder import Recorder
from pmctl._ext.supervisor import Supervisor
from pmctl._ext.tally import Tally

@final
class Loop:
    def __init__(
        self,
        mechanism: Mechanism,
        axes: Axes,
        backend: Backend,
        clock: Clock,
        *,
        law: str,
        period: float,
        pose: Array,
        ring_size: int,
        stop_time: float,
        min_margin: float,
        max_stall: float,
        max_saturation: float,
    ) -> None: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def backend(self) -> Backend: ...
    @property
    def path(self) -> Path: ...
    @property
    def supervisor(self) -> Supervisor: ...
    @property
    def recorder(self) -> Recorder: ...
    @property
    def tally(self) -> Tally: ...
    @property
    def started(self) -> bool: ...
    def run(self) -> None: ...
    def close(self) -> None: ...
    def step(self, cycles: int) -> None: ...
