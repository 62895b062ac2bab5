"""Commands that fit a rig file to measurements."""

import argparse

from pmctl._cli.parser.common import Commands, add_link_options, add_rig_command


def add_to(commands: Commands) -> None:
    identify = add_rig_command(
        commands,
        "identify",
        "move the rig, fit its payload, masses and friction, and write a new rig file",
        takes_motion=False,
    )
    _add_output(identify, "the new rig file (default: RIG-identified.toml)")
    add_link_options(identify)
    identify.add_argument("--fast", action="store_true", help="use the virtual clock")
    _add_reach(identify, "the motion covers", 0.6)
    identify.add_argument(
        "--effort",
        metavar="SHARE",
        type=float,
        default=0.5,
        help="the fraction of the speed, acceleration and force limits to use (default: 0.5)",
    )
    source = identify.add_mutually_exclusive_group()
    source.add_argument("--log", metavar="FILE", help="keep the MCAP log of the excitation trajectory")
    source.add_argument("--from-log", metavar="FILE", nargs="+", help="fit these logs, and move nothing")
    source.add_argument("--dry-run", action="store_true", help="show what the motion spans, and move nothing")

    calibrate = add_rig_command(
        commands,
        "calibrate",
        "fit joint positions, link lengths and encoder zeros to measured poses, and write a new rig file",
        takes_motion=False,
    )
    calibrate.add_argument(
        "measurements", metavar="MEASUREMENTS", nargs="?", help="a CSV file of readings and measured poses"
    )
    _add_output(calibrate, "the new rig file (default: RIG-calibrated.toml), or the suggested poses")
    calibrate.add_argument(
        "--suggest", metavar="N", type=int, help="instead, list N poses to measure (default: RIG-poses.csv)"
    )
    _add_reach(calibrate, "the poses cover", 0.8)


def _add_output(command: argparse.ArgumentParser, what: str) -> None:
    command.add_argument("-o", "--output", metavar="FILE", help=what)
    command.add_argument(
        "--overwrite", action="store_true", help="replace existing files, but never one that is read"
    )


def _add_reach(command: argparse.ArgumentParser, what: str, default: float) -> None:
    command.add_argument(
        "--reach",
        metavar="SHARE",
        type=float,
        default=default,
        help=f"the fraction of the workspace around home that {what} (default: {default})",
    )
