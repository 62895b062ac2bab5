"""ODrive controllers, on CAN."""

from typing import Annotated, Literal

from pmctl._bridge.registry import Capabilities, Drive, Settings, quantity
from pmctl._bridge.settings import Count
from pmctl._files.schema import Positive


class ODriveSettings(Settings):
    file_keys = ("endpoints",)

    torque_constant: Annotated[Positive, quantity("N m/A")] | None = None
    input_vel_scale: Count = 1000
    input_torque_scale: Count = 1000
    endpoints: str | None = None


class ODriveEmulatorSettings(Settings):
    firmware: Literal["0.5.4", "0.5", "0.6"] = "0.6"


DRIVE = Drive(
    driver=f"{__name__}.driver:ODriveDriver",
    emulator=f"{__name__}.emulator:EmulatedODrive",
    settings=ODriveSettings,
    emulator_settings=ODriveEmulatorSettings,
    capabilities=Capabilities(
        torque_command=True, torque_feedback=True, position_feedback=True, watchdog=True
    ),
)
