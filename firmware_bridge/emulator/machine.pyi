from typing import final

from pmctl._bridge.node import DriveNode
from pmctl._bridge.plant import Plant

@final
class Machine:
    def __init__(self, plant: Plant) -> None: ...
    @property
    def plant(self) -> Plant: ...
    @property
    def time(self) -> float: ...
    def run_until(self, t: float) -> None: ...

class PowerStage:
    powered: bool
    def __init__(self, machine: Machine) -> None: ...

@final
class Servo(PowerStage):
    def __init__(self, machine: Machine, node: DriveNode, ratio: float) -> None: ...
    @property
    def position(self) -> float: ...
    @property
    def velocity(self) -> float: ...
    @property
    def torque(self) -> float: ...
    @property
    def wanted_torque(self) -> float: ...
    def command(
        self,
        position: float,
        velocity: float,
        torque: float,
        *,
        kp: float,
        kd: float,
        limit: float,
        carry: float = 0.0,
    ) -> None: ...
