from collections.abc import Sequence
from typing import final

from pmctl._ext.model.limbs.limb import Limb

@final
class Gang:
    def __init__(self, limbs: Sequence[Limb], places: Sequence[int]) -> None: ...
