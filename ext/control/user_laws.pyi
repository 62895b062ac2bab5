from collections.abc import Callable
from typing import final

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._ext.control.laws import ComputedTorque
from pmctl._ext.model.mechanism import Mechanism
from pmctl.law import Law

SCALARS: tuple[str, ...]
PER_ACTUATOR: tuple[str, ...]
PER_COORDINATE: tuple[str, ...]

class _UserLaw(ComputedTorque): ...

@final
class CompiledLaw(_UserLaw):
    def __init__(self, mechanism: Mechanism, axes: Axes, law: Law) -> None: ...

@final
class PythonLaw(_UserLaw):
    def __init__(
        self,
        mechanism: Mechanism,
        axes: Axes,
        respond: Callable[[Array], Array],
        *,
        is_exact: bool,
        period: float,
        deadline: float,
        timeout: float,
    ) -> None: ...
    @property
    def late(self) -> int: ...
    def serve(self) -> None: ...
