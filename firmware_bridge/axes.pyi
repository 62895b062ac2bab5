from collections.abc import Sequence
from typing import final

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator

MOST_AXES: int

@final
class Axes:
    def __init__(self, actuators: Sequence[Actuator]) -> None: ...
    @property
    def count(self) -> int: ...
    def rotor_and_friction_forces(self, qd: Array, qdd: Array) -> Array: ...
