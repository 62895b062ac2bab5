"""pmctl emulate"""

import gc
import json
import os
import sys
import tty
from argparse import Namespace
from contextlib import ExitStack, suppress

from pmctl._bridge.commission import driver_class
from pmctl._bridge.links.frame import Medium
from pmctl._bridge.links.link import Link
from pmctl._bridge.links.opening import Address, open_port
from pmctl._cli.signals import caught_signals
from pmctl._cli.status import FAULTED
from pmctl._errors import InputError
from pmctl._rig.rig import Rig, load_rig, spec_of
from pmctl._run.options import drive_for
from pmctl._sim.emulated import LINKS, emulate, link_kinds

_PRIORITY = 70  # below the host's loop


def execute(arguments: Namespace) -> int:
    rig = load_rig(arguments.rig, dict(arguments.set))
    drive = drive_for(rig, arguments.drive)

    def say(words: str, **fields: str) -> None:
        with suppress(OSError):  # nobody may be listening any more
            print(json.dumps(fields) if arguments.json else words, flush=True)

    with ExitStack() as undo, caught_signals() as caught:
        kinds = link_kinds(rig, drive, arguments.link)
        names, links = zip(*(_open(kind, rig, drive, undo) for kind in kinds), strict=True)
        emulator = emulate(rig, drive, links)
        emulator.on_state = lambda state: say(f"{emulator.now():9.3f} s  {state}", state=state)

        # A pause of this process would freeze the whole rig, which cannot happen on hardware.
        gc.freeze()
        with suppress(OSError, AttributeError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        backend, rate = ",".join(names), "" if kinds[0] == "serial" else " --rate 250"
        say(
            f"Emulating {rig.name} until Ctrl-C. Drive it with:\n"
            f"    pmctl run {arguments.rig} --backend {backend} --drive {drive}{rate}",
            backend=backend,
        )
        emulator.serve(until=lambda: bool(caught) or any(link.error for link in links))
        for name, link in zip(names, links, strict=True):
            if link.loss:
                print(f"pmctl: {name} is lost: {link.loss}", file=sys.stderr)
    return 128 + caught[0] if caught else FAULTED


def _open(kind: str, rig: Rig, drive: str, undo: ExitStack) -> tuple[str, Link]:
    """The host's `--backend` for this link, and the emulator's end of it."""
    if kind.startswith("can:"):
        uses_fd = driver_class(drive).uses_fd(Medium(spec_of(rig).link, is_serial=False))
        return kind, open_port(Address.parse(kind), spec_of(rig).link, uses_fd, undo).link
    if kind not in ("serial", "slcan"):
        raise InputError(f"there is no link {kind!r}; use serial, slcan or can:INTERFACE:CHANNEL")

    # The host's side stays open here too, so that the terminal outlives each host.
    ours, theirs = os.openpty()
    undo.callback(os.close, ours)
    undo.callback(os.close, theirs)
    tty.setraw(theirs)
    return str(Address(None if kind == "serial" else kind, os.ttyname(theirs))), LINKS[kind](ours)
