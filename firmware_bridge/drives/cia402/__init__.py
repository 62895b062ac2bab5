"""CiA 402 drives, on CANopen."""

from typing import Annotated, Literal

from pmctl._bridge.registry import Capabilities, Drive, Settings, quantity
from pmctl._bridge.settings import Count
from pmctl._files.schema import Positive


class Cia402Settings(Settings):
    counts_per_turn: Count | None = None
    rated_torque: Annotated[Positive, quantity("N m")] | None = None
    mode: Literal["csp", "cst"] = "csp"
    write_sync_period: bool = False


def _capabilities(settings: Cia402Settings) -> Capabilities:
    """In CSP the drive uses its own gains. Whether its watchdog holds is read from each drive."""
    return Capabilities(
        torque_command=True,
        torque_feedback=True,
        position_feedback=True,
        watchdog=True,
        integrator=settings.mode == "csp",
    )


DRIVE = Drive(
    driver=f"{__name__}.driver:Cia402Driver",
    emulator=f"{__name__}.emulator:EmulatedCia402",
    settings=Cia402Settings,
    capabilities=_capabilities,
)
