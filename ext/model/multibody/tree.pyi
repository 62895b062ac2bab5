from collections.abc import Sequence
from typing import Any, final

from numpy.typing import ArrayLike

from pmctl._arrays import Array

@final
class Tree:
    def __init__(
        self,
        parents: Sequence[int],
        joints: Sequence[Any],
        cargo: Sequence[tuple[int, Any]],
        ties: Sequence[tuple[int, int, bool, Array, Array]],
        tip: tuple[int, Array],
        gravity: ArrayLike,
    ) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def tie_count(self) -> int: ...
    def closure(self, angles: ArrayLike) -> tuple[Array, Array]: ...
    def snapshot(self) -> tuple[Array, Array, Array, Array, Array]: ...
