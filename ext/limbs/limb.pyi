from collections.abc import Sequence
from typing import TypeAlias

_Vector: TypeAlias = tuple[float, float, float]
_Body: TypeAlias = tuple[float, float, _Vector]

class Limb:
    def __init__(
        self, name: str, actuators: Sequence[int], attachment: _Vector, lever: float = 1.0
    ) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def actuators(self) -> tuple[int, ...]: ...
    @property
    def lever(self) -> float: ...
