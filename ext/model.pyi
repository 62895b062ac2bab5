from collections.abc import Iterable
from typing import final

from numpy.typing import ArrayLike

from pmctl._ext.limbs.limb import Limb
from pmctl._ext.platforms import Platform

@final
class Model:
    def __init__(self, platform: Platform, limbs: Iterable[Limb], gravity: ArrayLike) -> None: ...
    @property
    def platform(self) -> Platform: ...
    @property
    def limbs(self) -> tuple[Limb, ...]: ...
    @property
    def dof(self) -> int: ...
    @property
    def actuators(self) -> int: ...
