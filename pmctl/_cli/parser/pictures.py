"""Commands that show a rig or a log, or write it out."""

import argparse

from pmctl._cli.parser.common import Commands, add_command, add_rig_command


def add_to(commands: Commands) -> None:
    report = add_command(commands, "report", "plot one run, or several side by side, on one HTML page")
    report.add_argument("logs", metavar="LOG", nargs="+", help="an .mcap file that a run wrote")
    _add_output(report, "the first log's name, with .html")

    view = _add_rig_or_log(commands, "view", "show a rig, a log or a live run in 3D, in your browser")
    view.add_argument("--follow", action="store_true", help="follow the log while a run writes it")
    view.add_argument(
        "--port", metavar="N", type=int, default=8080, help="the port, or the next free one (default: 8080)"
    )

    export = _add_rig_or_log(commands, "export", "write a rig for a simulator, or a log as CSV or NPZ")
    export.add_argument(
        "--format",
        choices=["mjcf", "csv", "npz"],
        help="for a rig mjcf, which is MuJoCo's; for a log csv or npz (default: by the file's suffix)",
    )
    _add_output(export, "standard output")


def _add_rig_or_log(commands: Commands, name: str, purpose: str) -> argparse.ArgumentParser:
    command = add_rig_command(commands, name, purpose, takes_motion=False)
    (source,) = (action for action in command._actions if action.dest == "rig")  # noqa: SLF001
    source.metavar, source.help = "RIG|LOG", f"{source.help}; or an .mcap file that a run wrote"
    return command


def _add_output(command: argparse.ArgumentParser, default: str) -> None:
    command.add_argument("-o", "--output", metavar="FILE", help=f"the file to write (default: {default})")
    command.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
