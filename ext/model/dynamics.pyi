from collections.abc import Iterable
from typing import final

from numpy.typing import ArrayLike

from pmctl._ext.model.limbs.limb import Limb
from pmctl._ext.model.module import Module

@final
class Model:
    def __init__(self, modules: Iterable[Module], gravity: ArrayLike) -> None: ...
    @property
    def modules(self) -> tuple[Module, ...]: ...
    @property
    def limbs(self) -> tuple[Limb, ...]: ...
    @property
    def dof(self) -> int: ...
    @property
    def actuators(self) -> int: ...
