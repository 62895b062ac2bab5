"""Commands that drive a rig along a motion."""

from pmctl._cli.parser.common import (
    Commands,
    add_controller,
    add_drive,
    add_loop_options,
    add_rate,
    add_rig_command,
)


def add_to(commands: Commands) -> None:
    run = add_rig_command(commands, "run", "check a motion, then drive the rig along it")
    add_loop_options(run, "sim (default), emulator")
    add_rate(run)
    run.add_argument(
        "--duration", metavar="S", type=float, help="repeat or shorten the motion to last this long"
    )
    run.add_argument(
        "--fast", action="store_true", help="use the virtual clock: no waiting, exactly repeatable"
    )
    log = run.add_mutually_exclusive_group()
    log.add_argument("--log", metavar="FILE", help="the MCAP log to write (default: logs/RIG-DATE-TIME.mcap)")
    log.add_argument("--no-log", action="store_true", help="write no log")
    run.add_argument("--overwrite", action="store_true", help="let --log replace an existing file")
    check = add_rig_command(
        commands, "check", "test a motion against the rig's reach and limits, without moving"
    )
    add_controller(check)
    for command in (run, check):
        command.add_argument("--relative", action="store_true", help="the table's rows are offsets from home")
        command.add_argument(
            "--smooth",
            metavar="TOLERANCE",
            help="smooth a rounded or noisy table, keeping within this of every row, as in 0.05mm or "
            "0.05mm,0.01deg",
        )
        command.add_argument(
            "--retime", action="store_true", help="take the same path as fast as the actuators allow"
        )
        command.add_argument(
            "--reserve",
            metavar="SHARE",
            type=float,
            help="the fraction of each limit that --retime leaves for feedback (default: 0.1)",
        )

    emulate = add_rig_command(
        commands, "emulate", "serve the simulated rig on a link, as emulated drives", takes_motion=False
    )
    emulate.add_argument(
        "--link",
        metavar="L",
        help="serial or slcan, on a pseudo-terminal, or can:INTERFACE:CHANNEL; "
        "separate several buses with commas (default: serial for pmctl, else slcan)",
    )
    add_drive(emulate)
