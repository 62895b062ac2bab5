from collections.abc import Sequence
from typing import final

from pmctl._bridge.axes import Axes
from pmctl._ext.safety.supervisor import Supervisor

@final
class EncoderCheck:
    def __init__(
        self,
        supervisor: Supervisor,
        axes: Axes,
        masses: Sequence[float],
        breakaways: Sequence[float],
        period: float,
    ) -> None: ...
