from enum import IntEnum
from typing import NamedTuple

class Doubt(IntEnum):
    NONE = 0
    UNWATCHED = 1
    RESTART = 2
    COUNT = 3
    POSE = 4

class FaultKind(NamedTuple):
    name: str
    reaction: int
    doubt: Doubt
    wording: str

FAULTS: dict[int, FaultKind]
