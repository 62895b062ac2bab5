from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

class Platform:
    def __init__(
        self, freedoms: Sequence[int], mass: float, center: ArrayLike, inertia: ArrayLike
    ) -> None: ...
    @property
    def dof(self) -> int: ...
    @property
    def freedoms(self) -> tuple[int, ...]: ...

@final
class TiltAndTorsion(Platform): ...
