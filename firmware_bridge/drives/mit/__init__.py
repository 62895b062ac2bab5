"""Damiao and CubeMars motors in MIT mode, on CAN."""

from typing import Annotated, Literal

from pmctl._bridge.actuator import Actuator
from pmctl._bridge.registry import Capabilities, Drive, Settings, quantity
from pmctl._files.schema import Positive


class MitSettings(Settings):
    family: Literal["damiao", "cubemars"] = "damiao"
    position_range: Annotated[Positive, quantity("rad")] | None = None
    velocity_range: Annotated[Positive, quantity("rad/s")] | None = None
    torque_range: Annotated[Positive, quantity("N m")] | None = None
    gearbox: Positive | None = None
    timeout_is_set: bool = False

    @property
    def ranges(self) -> dict[str, float | None]:
        return {key: value for key, value in self if key.endswith("_range")}

    def ratio(self, actuator: Actuator) -> float:
        """The motor measures its position at the output of its own gearbox."""
        return actuator.ratio / (self.gearbox or actuator.gear_ratio)


DRIVE = Drive(
    driver=f"{__name__}.driver:MitDriver",
    emulator=f"{__name__}.emulator:EmulatedMit",
    settings=MitSettings,
    capabilities=Capabilities(
        torque_command=True, torque_feedback=True, position_feedback=True, watchdog=True
    ),
)
