from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.model.mechanism import Mechanism

class ControlLaw:
    def __init__(self, mechanism: Mechanism, axes: Axes) -> None: ...
    @property
    def fallback(self) -> ControlLaw: ...

@final
class PD(ControlLaw): ...

@final
class Feedforward(ControlLaw): ...

class ComputedTorque(ControlLaw): ...

@final
class Impedance(ControlLaw):
    def __init__(
        self, mechanism: Mechanism, axes: Axes, stiffness: Array, damping: Array, servo_stiffness: Array
    ) -> None: ...
    def set(self, stiffness: Array, damping: Array) -> None: ...
