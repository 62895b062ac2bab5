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
    powered: bool
    """Whether it applies torque. While any servo is off, the rig's brakes hold it."""
    def __init__(self, machine: Machine, node: DriveNode, ratio: float) -> None: ...
    @property
    def ratio(self) -> float:
        """The ratio of the shaft's position to q."""
    @property
    def position(self) -> float:
        """As the encoder measures it."""
    @property
    def velocity(self) -> float:
        """As the drive estimates it."""
    @property
    def torque(self) -> float:
        """The torque that the motor applies."""
    @property
    def wanted_torque(self) -> float:
        """The output of the servo loop, whether it is powered or not."""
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
