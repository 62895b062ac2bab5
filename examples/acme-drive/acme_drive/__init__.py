"""What pmctl needs to know of the drive: its keys, its capabilities, and where its two classes are."""

from typing import Annotated

from pydantic import Field

from pmctl.drives import Capabilities, Drive, Settings, quantity


class AcmeSettings(Settings):
    peak_torque: Annotated[float, Field(gt=0), quantity("N m")]  # acme.peak_torque = "2 N m"


DRIVE = Drive(
    driver="acme_drive.driver:AcmeDriver",
    emulator="acme_drive.emulator:EmulatedAcme",
    settings=AcmeSettings,
    capabilities=Capabilities(
        torque_command=True, torque_feedback=True, position_feedback=True, watchdog=True
    ),
)
