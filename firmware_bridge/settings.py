"""The rig file's keys for drives: [link], [emulator], and those of each actuator."""

from typing import Annotated, Literal

from pydantic import Field

from pmctl._files import units
from pmctl._files.schema import Delay, Duration, Positive, Table, scalar

BitRate = Annotated[int, Field(ge=1200, le=10**9)]
Chance = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, lt=2**32)]
Torque = Annotated[Positive, scalar(units.TORQUE)]
DriveName = Literal["pmctl", "odrive", "cia402", "moteus", "mit"]


class LinkSettings(Table):
    drive: DriveName = "pmctl"
    baud_rate: BitRate = 1_000_000
    bit_rate: BitRate = 1_000_000
    data_bit_rate: BitRate = 5_000_000
    fd: bool = False
    watchdog: Annotated[Duration, Field(ge=0.001, le=30)] = 0.1
    timeout: Annotated[Duration, Field(le=30)] = 0.05
    max_dropped: Count = 25
    boot_timeout: Annotated[Delay, Field(le=3600)] = 5.0


class EmulatorSettings(Table):
    start: dict[str, object] = Field(default_factory=dict)
    odrive_firmware: Literal["0.5.4", "0.5", "0.6"] = "0.6"
    boot_time: Delay = 0.0
    adapter_dead_time: Delay = 0.0
    delay: Delay = 0.0
    loss: Chance = 0.0
    corruption: Chance = 0.0
    reordering: Chance = 0.0
    reboot_at: Delay | None = None
    unplug_at: Delay | None = None
    replug_at: Delay | None = None


class ODriveSettings(Table):
    torque_constant: Annotated[Positive, scalar(units.TORQUE_CONSTANT)] | None = None
    input_vel_scale: Count = 1000
    input_torque_scale: Count = 1000
    endpoints: str | None = None


class Cia402Settings(Table):
    counts_per_turn: Count | None = None
    rated_torque: Torque | None = None
    mode: Literal["csp", "cst"] = "csp"
    write_sync_period: bool = False


class MitSettings(Table):
    family: Literal["damiao", "cubemars"] = "damiao"
    position_range: Annotated[Positive, scalar(units.ANGLE)] | None = None
    velocity_range: Annotated[Positive, scalar(units.ANGULAR_SPEED)] | None = None
    torque_range: Torque | None = None
    gearbox: Positive | None = None
    timeout_is_set: bool = False

    @property
    def ranges(self) -> dict[str, float | None]:
        return {key: value for key, value in self if key.endswith("_range")}


class NodeSettings(Table):
    """The keys of an actuator that give its bus, its node id and its drive's settings."""

    bus: Annotated[int, Field(ge=1, le=16)] | None = None
    node: Annotated[int, Field(ge=0, le=255)] | None = None
    odrive: ODriveSettings = Field(default_factory=ODriveSettings)
    cia402: Cia402Settings = Field(default_factory=Cia402Settings)
    mit: MitSettings = Field(default_factory=MitSettings)
