from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.model.dynamics import Model
from pmctl._ext.model.mechanism import Mechanism

@final
class Burden:
    def __init__(self, model: Model, axes: Axes) -> None: ...
    def set(self, laden: Mechanism, wrench: Array) -> None: ...
