from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from pmctl._ext.model.limbs.limb import Limb
from pmctl._ext.model.module import Module
from pmctl._ext.model.platforms import Platform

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
