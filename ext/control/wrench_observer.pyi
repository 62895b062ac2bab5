from typing import final

from pmctl._bridge.axes import Axes
from pmctl._ext.model.dynamics import Model

@final
class WrenchObserver:
    def __init__(self, model: Model, axes: Axes) -> None: ...
