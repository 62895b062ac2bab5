"""Arguments, errors and exit status. Each command's own module is imported only when it runs."""

import argparse
import json
import signal
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from typing import Any

from pmctl._cli.choices import ANALYSES, PAPERS
from pmctl._cli.status import REFUSED
from pmctl._errors import PmctlError, PreflightError
from pmctl._version import VERSION

_DRIVES = "pmctl, odrive, cia402, moteus or mit (default: the rig file's link.drive, or pmctl)"
_JSON = "print JSON alone on standard output"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        status: int = import_module(f"pmctl._cli.{arguments.command}").execute(arguments)
    except PmctlError as error:
        print(f"pmctl: {error}", file=sys.stderr)
        if arguments.json:
            violations = error.violations if isinstance(error, PreflightError) else ()
            print(json.dumps({"ok": False, "error": str(error), "violations": [*map(asdict, violations)]}))
        return REFUSED
    except KeyboardInterrupt:
        print("pmctl: interrupted before anything moved", file=sys.stderr)
        return 128 + signal.SIGINT
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pmctl",
        description="A real-time controller runtime for parallel mechanisms. Try: pmctl run delta",
        epilog="exit status: 0 done; 2 refused before anything moved; 3 a fault; 128 + n stopped by signal n",
    )
    parser.add_argument("--version", action="version", version=f"pmctl {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, takes_motion: bool = True, rig: str | None = None
    ) -> argparse.ArgumentParser:
        # No abbreviations: a later option could make one ambiguous, and break a script.
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.add_argument(
            "rig",
            metavar="RIG",
            nargs="?" if rig else None,
            default=rig,
            help="a catalogue name, such as delta or stewart, or a TOML file"
            + f" (default: {rig})" * bool(rig),
        )
        if takes_motion:
            sub.add_argument(
                "motion",
                metavar="MOTION",
                nargs="?",
                help="a TOML or CSV file or a catalogue name (default: the demo)",
            )
        sub.add_argument(
            "--set",
            metavar="KEY=VALUE",
            type=_override,
            action="append",
            default=[],
            help="override a value of the rig file, as in platform.mass=3.5kg; may be repeated",
        )
        sub.add_argument("--json", action="store_true", help=_JSON)
        return sub

    run = command("run", "check a motion, then drive the rig along it")
    _add_loop_options(run, "sim (default), emulator")
    run.add_argument(
        "--rate", metavar="HZ", type=float, default=1000.0, help="cycles a second (default: 1000)"
    )
    run.add_argument("--duration", metavar="S", type=float, help="repeat or cut the motion to last so long")
    run.add_argument(
        "--fast", action="store_true", help="use the virtual clock: no waiting, exactly repeatable"
    )
    log = run.add_mutually_exclusive_group()
    log.add_argument("--log", metavar="FILE", help="the MCAP log to write (default: logs/RIG-DATE-TIME.mcap)")
    log.add_argument("--no-log", action="store_true", help="write no log")
    run.add_argument("--overwrite", action="store_true", help="let --log replace an existing file")
    command("check", "test a motion against the rig's reach and limits, without moving")

    emulate = command("emulate", "put the simulated rig behind a link, to run against", takes_motion=False)
    emulate.add_argument(
        "--link",
        metavar="L",
        help="serial or slcan, on a pseudo-terminal, or can:INTERFACE:CHANNEL; "
        "commas part several buses (default: serial for pmctl, else slcan)",
    )
    emulate.add_argument("--drive", metavar="D", help=_DRIVES)

    _add_bench(command("bench", "time the model, and find the smallest step that holds", rig="stewart"))
    _add_analysis(command("analyze", "study a rig's mobility, workspace, singularities and more", False))
    export = command("export", "write the rig's bodies and joints for a simulator", takes_motion=False)
    export.add_argument("--format", choices=["mjcf"], default="mjcf", help="mjcf is MuJoCo's (default)")
    export.add_argument("-o", "--output", metavar="FILE", help="the file to write (default: standard output)")
    export.add_argument("--overwrite", action="store_true", help="let it replace an existing file")

    purpose = "set the papers' published numbers beside ours; exit status 1 if one differs"
    reproduce = commands.add_parser("reproduce", help=purpose, description=purpose, allow_abbrev=False)
    reproduce.add_argument("--paper", choices=PAPERS, action="append", help="this one alone; may be repeated")
    reproduce.add_argument("--json", action="store_true", help=_JSON)
    return parser


def _add_loop_options(command: argparse.ArgumentParser, simulated: str) -> None:
    command.add_argument(
        "--backend",
        metavar="B",
        default="sim",
        help=f"{simulated}, serial:PORT or can:INTERFACE:CHANNEL; commas part several buses",
    )
    command.add_argument("--drive", metavar="D", help=_DRIVES)
    command.add_argument(
        "--controller",
        metavar="C",
        default="feedforward",
        help="feedforward (default), computed-torque, pd or impedance",
    )


def _add_outputs(command: argparse.ArgumentParser, kinds: str) -> None:
    command.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        action="append",
        default=[],
        help=f"a {kinds} to write; may be repeated",
    )
    command.add_argument("--overwrite", action="store_true", help="let it replace existing files")


def _add_bench(bench: argparse.ArgumentParser) -> None:
    _add_loop_options(bench, "sim (default)")
    bench.add_argument("--duration", metavar="S", type=float, default=2.0, help="at each step (default: 2)")
    sweep = bench.add_mutually_exclusive_group()
    sweep.add_argument("--steps", metavar="MS,MS", type=_numbers, help="to try (default: from 10 to 0.01)")
    sweep.add_argument("--no-sweep", action="store_true", help="time the model alone: nothing moves")
    _add_outputs(bench, ".json, .png, .svg or .pdf")


def _add_analysis(analyze: argparse.ArgumentParser) -> None:
    def option(name: str, metavar: str, purpose: str, **more: Any) -> None:
        takers = [kind for kind, options in ANALYSES.items() if name in options]
        analyze.add_argument(f"--{name}", metavar=metavar, help=f"{purpose}; for {', '.join(takers)}", **more)

    analyze.add_argument(
        "kind",
        metavar="ANALYSIS",
        nargs="?",
        choices=ANALYSES,
        default="mobility",
        help=f"{', '.join(ANALYSES)} (default: mobility)",
    )
    pairs = {"type": _override, "action": "append"}
    option("at", "NAME=VALUE", "a coordinate that is not at home, as in z=120mm", **pairs)
    option(
        "axes",
        "A,B",
        "the coordinates to sweep (default: the first two)",
        type=lambda text: [*map(str.strip, text.split(","))],
    )
    option("range", "NAME=ENDS", 'as in "x=[-50, 50] mm" (default: all of the workspace)', **pairs)
    option("cells", "N", "along each axis", type=int)
    option("q", "NAME=VALUE", "an actuator that is not at home", **pairs)
    option("starts", "N", "of the search (default: 2000)", type=int)
    option("motion", "MOTION", "a TOML or CSV file or a catalogue name (default: the demo)")
    option("force", "XYZ", 'on the tip, as in "[0, 0, -50] N"')
    option("moment", "XYZ", 'likewise, as in "[0, 0, 2] N m"')
    option("bending", "B", "of a passive guide: cantilever (default) or paper")
    option("frame", "F", "the axes: base (default) or joint")
    _add_outputs(analyze, ".csv, .json, .png, .svg or .pdf")


def _numbers(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of numbers; write, say, 1,0.5,0.1") from None


def _override(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE; write, say, platform.mass=3.5kg")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value.strip()  # text whose quotes the shell has taken
