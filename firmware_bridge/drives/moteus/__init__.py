"""moteus controllers, on CAN-FD."""

from pmctl._bridge.registry import Capabilities, Drive

DRIVE = Drive(
    driver=f"{__name__}.driver:MoteusDriver",
    emulator=f"{__name__}.emulator:EmulatedMoteus",
    capabilities=Capabilities(
        torque_command=True, torque_feedback=True, position_feedback=True, watchdog=True, watchdog_holds=True
    ),
)
