from collections.abc import Sequence
from typing import TypeAlias

_Vector: TypeAlias = tuple[float, float, float]
_Body: TypeAlias = tuple[float, float, _Vector]

class Limb:
    def __init__(
        self,
        name: str,
        actuators: Sequence[int],
        attachment: _Vector,
        actuator_scale: Sequence[float] | None = None,
    ) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def actuators(self) -> tuple[int, ...]: ...
    @property
    def actuator_scale(self) -> tuple[float, ...]: ...
    @property
    def constraint_count(self) -> int: ...
    @property
    def is_chain(self) -> bool: ...
