from collections.abc import Sequence
from typing import final

from pmctl._bridge.emulator.machine import Machine, PowerStage
from pmctl._bridge.node import DriveNode

@final
class Firmware(PowerStage):
    switches: int
    failed_amplifier: int
    def __init__(self, machine: Machine, nodes: Sequence[DriveNode], speed_lag: float) -> None: ...
    @property
    def state(self) -> str: ...
    def boot(self) -> None: ...
    def receive(self, data: bytes) -> bytes: ...
