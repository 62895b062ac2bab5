from enum import IntEnum
from typing import NamedTuple

class Uncertainty(IntEnum):
    NOTHING = 0
    MOTION = 1
    COUNT_IF_OFF = 2
    COUNT = 3
    POSE = 4

class FaultKind(NamedTuple):
    name: str
    uncertainty: Uncertainty
    message: str
