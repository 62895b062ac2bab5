from typing import Any, final

from pmctl._bridge.axes import Axes
from pmctl._ext.safety.supervisor import Supervisor

@final
class Guard:
    def __init__(self, supervisor: Supervisor, axes: Axes, limits: Any, period: float) -> None: ...
