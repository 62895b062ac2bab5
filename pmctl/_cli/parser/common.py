"""Arguments that several commands share."""

import argparse
import tomllib
from typing import TypeAlias

from pmctl._files import toml

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001


class _DriveNames:
    """Looked up only when the help is shown."""

    def __str__(self) -> str:
        from pmctl._bridge.entry_points import drive_entry_points

        return ", ".join(drive_entry_points())


def add_command(commands: Commands, name: str, purpose: str) -> argparse.ArgumentParser:
    # No abbreviations: a later option could make one ambiguous, and break a script.
    sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    sub.add_argument("--json", action="store_true", help="print JSON alone on standard output")
    return sub


def add_rig_command(
    commands: Commands, name: str, purpose: str, takes_motion: bool = True, rig: str | None = None
) -> argparse.ArgumentParser:
    sub = add_command(commands, name, purpose)
    sub.add_argument(
        "rig",
        metavar="RIG",
        nargs=None if rig is None else "?",
        default=rig,
        help="a catalogue name, such as delta or stewart, or a TOML file" + f" (default: {rig})" * bool(rig),
    )
    if takes_motion:
        sub.add_argument(
            "motion",
            metavar="MOTION",
            nargs="?",
            help="a TOML file, a table or a catalogue name (default: the demo)",
        )
    sub.add_argument(
        "--set",
        metavar="KEY=VALUE",
        type=override,
        action="append",
        default=[],
        help="override a value of the rig file, as in platform.mass=3.5kg; may be repeated",
    )
    return sub


def add_loop_options(command: argparse.ArgumentParser, simulated: str) -> None:
    _add_backend(command, simulated)
    add_controller(command)


def add_controller(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--controller",
        metavar="C",
        default="feedforward",
        help="feedforward (default), computed-torque, pd or impedance",
    )


def add_link_options(command: argparse.ArgumentParser) -> None:
    _add_backend(command, "sim (default), emulator")
    add_rate(command)


def add_rate(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--rate", metavar="HZ", type=float, default=1000.0, help="the control rate (default: 1000)"
    )


def _add_backend(command: argparse.ArgumentParser, simulated: str) -> None:
    command.add_argument(
        "--backend",
        metavar="B",
        default="sim",
        help=f"{simulated}, serial:PORT or can:INTERFACE:CHANNEL; separate several buses with commas",
    )
    add_drive(command)


def add_drive(command: argparse.ArgumentParser) -> None:
    purpose = "one of %(names)s (default: the rig file's link.drive, or pmctl)"
    vars(command.add_argument("--drive", metavar="D", help=purpose))["names"] = _DriveNames()


def add_outputs(command: argparse.ArgumentParser, kinds: str) -> None:
    command.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        action="append",
        default=[],
        help=f"a {kinds} to write; may be repeated",
    )
    command.add_argument("--overwrite", action="store_true", help="replace files that exist")


def numbers(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers; write, for example, 1,0.5,0.1"
        ) from None


def override(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not KEY=VALUE; write, for example, platform.mass=3.5kg"
        )
    try:
        return key, toml.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value.strip()  # text whose quotes the shell has removed
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
