from typing import final

from pmctl._bridge.axes import Axes
from pmctl._ext.model import Model

class ControlLaw:
    def __init__(self, model: Model, axes: Axes) -> None: ...
    @property
    def fallback(self) -> ControlLaw: ...

@final
class PD(ControlLaw): ...

@final
class Feedforward(ControlLaw): ...

@final
class ComputedTorque(ControlLaw): ...

LAWS: dict[str, type[ControlLaw]]
