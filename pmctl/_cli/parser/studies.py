"""Commands that study a rig, the PC or the papers."""

import argparse
from typing import Any

from pmctl._cli.choices import ANALYSES, PAPERS
from pmctl._cli.parser.common import (
    Commands,
    add_command,
    add_loop_options,
    add_outputs,
    add_rig_command,
    numbers,
    override,
)


def add_to(commands: Commands) -> None:
    _add_bench(
        add_rig_command(
            commands,
            "bench",
            "time the model, and find the shortest period that the loop can keep",
            rig="stewart",
        )
    )
    _add_analysis(
        add_rig_command(
            commands, "analyze", "study a rig's mobility, workspace, singularities and more", False
        )
    )
    purpose = "compare the papers' published numbers with pmctl's; exit status 1 if one differs"
    reproduce = add_command(commands, "reproduce", purpose)
    reproduce.add_argument(
        "--paper", choices=PAPERS, action="append", help="only this paper; may be repeated"
    )


def _add_bench(bench: argparse.ArgumentParser) -> None:
    add_loop_options(bench, "sim (default)")
    bench.add_argument(
        "--duration", metavar="S", type=float, default=2.0, help="the run time for each step (default: 2)"
    )
    sweep = bench.add_mutually_exclusive_group()
    sweep.add_argument(
        "--steps", metavar="MS,MS", type=numbers, help="the steps to try (default: from 10 to 0.01)"
    )
    sweep.add_argument("--no-sweep", action="store_true", help="time the model alone: nothing moves")
    add_outputs(bench, ".json, .png, .svg or .pdf")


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
    pairs = {"type": override, "action": "append"}
    option("at", "NAME=VALUE", "a coordinate that is not at home, as in z=120mm", **pairs)
    option(
        "axes",
        "A,B",
        "the coordinates to sweep (default: the first two)",
        type=lambda text: [*map(str.strip, text.split(","))],
    )
    option(
        "range",
        "NAME=ENDS",
        'the range to sweep, as in "x=[-50, 50] mm" (default: all of the workspace)',
        **pairs,
    )
    option("cells", "N", "the number of cells along each axis", type=int)
    option("q", "NAME=VALUE", "an actuator that is not at home", **pairs)
    option("starts", "N", "the number of starting points for the search (default: 2000)", type=int)
    option("motion", "MOTION", "a TOML file, a table or a catalogue name (default: the demo)")
    option("force", "XYZ", 'the force on the tip, as in "[0, 0, -50] N"')
    option("moment", "XYZ", 'the moment on the tip, as in "[0, 0, 2] N m"')
    option("bending", "B", "the bending model of a passive guide: cantilever (default) or paper")
    option("frame", "F", "the axes: base (default) or joint")
    add_outputs(analyze, ".csv, .json, .png, .svg or .pdf")
