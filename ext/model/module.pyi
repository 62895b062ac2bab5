from collections.abc import Sequence

from numpy.typing import ArrayLike

from pmctl._ext.model.limbs.limb import Limb
from pmctl._ext.model.platforms import Platform

MOST_LIMBS: int
MOST_COORDINATES: int

class Module:
    def __init__(
        self, platform: Platform, limbs: Sequence[Limb], home: ArrayLike, origin: ArrayLike, axes: ArrayLike
    ) -> None: ...
    @property
    def platform(self) -> Platform: ...
    @property
    def limbs(self) -> tuple[Limb, ...]: ...
    @property
    def dof(self) -> int: ...
    @property
    def actuators(self) -> int: ...
    @property
    def radius(self) -> float: ...
