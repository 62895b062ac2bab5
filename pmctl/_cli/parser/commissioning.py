"""Commands that set up a new rig."""

from pmctl._cli.parser.common import Commands, add_command, add_link_options, add_rig_command


def add_to(commands: Commands) -> None:
    add_command(commands, "rigs", "list the catalogue and the templates")

    init = add_command(commands, "init", "write a commented rig file to start from")
    init.add_argument(
        "template",
        metavar="TEMPLATE",
        help="delta, linear-delta, stewart, hexa, or another that `pmctl rigs` lists",
    )
    init.add_argument("-o", "--output", metavar="FILE", help="the file to write (default: my-TEMPLATE.toml)")
    init.add_argument(
        "--bandwidth", metavar="HZ", type=float, help="the servo bandwidth, for the initial gains"
    )
    init.add_argument("--overwrite", action="store_true", help="replace the file if it exists")

    purpose = "check the PC, the rig file and the link; exit status 1 if it finds a problem"
    doctor = add_rig_command(commands, "doctor", purpose, takes_motion=False, rig="")
    add_link_options(doctor)
    doctor.add_argument("--nudge", action="store_true", help="move each axis a little, to check its wiring")
    doctor.add_argument("--yes", action="store_true", help="consent to --nudge, and skip its questions")

    add_link_options(add_rig_command(commands, "jog", "move the platform by keyboard", takes_motion=False))
