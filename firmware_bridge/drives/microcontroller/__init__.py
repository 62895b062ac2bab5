"""A lab's own microcontroller, which runs the C library in firmware_bridge/device."""

from pmctl._bridge.registry import Capabilities, Drive

DRIVE = Drive(
    driver=f"{__name__}.driver:MicrocontrollerDriver",
    emulator=f"{__name__}.emulator:EmulatedMicrocontroller",
    links=("serial", "can"),
    capabilities=Capabilities(
        torque_command=True,
        torque_feedback=True,
        position_feedback=True,
        watchdog=True,
        watchdog_holds=True,
        switches=True,
    ),
)
