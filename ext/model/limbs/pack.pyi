from collections.abc import Sequence
from typing import final

from pmctl._ext.model.limbs.limb import Limb

@final
class LimbPack:
    def __init__(self, limbs: Sequence[Limb], indices: Sequence[int]) -> None: ...
