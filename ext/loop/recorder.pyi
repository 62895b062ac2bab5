from typing import final

from pmctl._arrays import Array

SCALARS: tuple[str, ...]
PER_COORDINATE: tuple[str, ...]
PER_ACTUATOR: tuple[str, ...]
WRENCH: tuple[str, ...]
TRUE_POSE: str

@final
class Recorder:
    def __init__(self, dof: int, actuators: int, capacity: int, has_true_pose: bool) -> None: ...
    @property
    def has_true_pose(self) -> bool: ...
    @property
    def capacity(self) -> int: ...
    @property
    def lost(self) -> int: ...
    def drain(self, most: int) -> Array: ...
    def latest(self) -> Array: ...
