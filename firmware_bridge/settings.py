"""The rig file's keys for drives: [link], [emulator], and those of each actuator."""

from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from pmctl._bridge.registry import Settings, drive_names, find_drive
from pmctl._errors import InputError
from pmctl._files.schema import Delay, Duration, ExtensibleTable, KeyProblem, Table, as_known

DEFAULT_DRIVE = "pmctl"

BitRate = Annotated[int, Field(ge=1200, le=10**9)]
Chance = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, lt=2**32)]


def _installed_drive(typed: str) -> str:
    name = as_known(typed, drive_names())
    _settings_of(name, key=())
    return name


def _settings_of(name: str, key: tuple[str, ...]) -> type[Settings]:
    try:
        return find_drive(name).settings
    except InputError as error:
        raise KeyProblem(key, str(error)) from None


class LinkSettings(Table):
    drive: Annotated[str, AfterValidator(_installed_drive)] = DEFAULT_DRIVE
    baud_rate: BitRate = 1_000_000
    bit_rate: BitRate = 1_000_000
    data_bit_rate: BitRate = 5_000_000
    fd: bool = False
    watchdog: Annotated[Duration, Field(ge=0.001, le=30)] = 0.1
    timeout: Annotated[Duration, Field(le=30)] = 0.05
    max_dropped: Count = 25
    boot_timeout: Annotated[Delay, Field(le=3600)] = 5.0


class EmulatorSettings(ExtensibleTable):
    """Each drive adds its own keys, as NAME_KEY."""

    start: dict[str, object] = Field(default_factory=dict)
    boot_time: Delay = 0.0
    adapter_dead_time: Delay = 0.0
    delay: Delay = 0.0
    loss: Chance = 0.0
    corruption: Chance = 0.0
    reordering: Chance = 0.0
    reboot_at: Delay | None = None
    unplug_at: Delay | None = None
    replug_at: Delay | None = None

    @classmethod
    def added_keys(cls, typed: str) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for name in drive_names():
            if typed.strip().lower().startswith(name.lower()):
                with suppress(InputError):  # a drive that cannot be loaded adds no keys
                    fields = find_drive(name).emulator_settings.model_fields
                    keys |= {f"{name}_{key}": field.rebuild_annotation() for key, field in fields.items()}
        return keys

    def of_drive(self, name: str) -> Settings:
        table, given = find_drive(name).emulator_settings, self.model_extra or {}
        values = {key: given[f"{name}_{key}"] for key in table.model_fields if f"{name}_{key}" in given}
        return table.model_construct(**values)


class NodeSettings(ExtensibleTable):
    """The keys of an actuator that give its bus and its node id. Each drive adds a table under its name."""

    bus: Annotated[int, Field(ge=1, le=16)] | None = None
    node: Annotated[int, Field(ge=0, le=255)] | None = None

    @classmethod
    def added_keys(cls, typed: str) -> dict[str, Any]:
        names = drive_names()
        name = as_known(typed, names)
        return {name: _settings_of(name, key=(name,))} if name in names else dict.fromkeys(names)


def __getattr__(class_name: str) -> type[Settings]:
    """Rigs pickled by the first release look for the drives' settings in this module."""
    for name in drive_names() if class_name.endswith("Settings") else ():
        with suppress(InputError):
            if (settings := find_drive(name).settings).__name__ == class_name:
                return settings
    raise AttributeError(f"module {__name__!r} has no attribute {class_name!r}")
