from typing import final

STATE_NAMES: tuple[str, ...]
FAULTS: dict[str, int]

@final
class Supervisor:
    @property
    def fault(self) -> tuple[str, float, int | None, float, float] | None: ...
    @property
    def switched_off(self) -> bool: ...
