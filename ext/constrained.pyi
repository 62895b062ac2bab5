from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from pmctl._ext.limbs.limb import Limb
from pmctl._ext.module import Module
from pmctl._ext.platforms import Platform

@final
class ConstrainedModule(Module):
    def __init__(
        self,
        platform: Platform,
        limbs: Sequence[Limb],
        home: ArrayLike,
        origin: ArrayLike,
        axes: ArrayLike,
        dof: int,
    ) -> None: ...
