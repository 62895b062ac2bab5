"""pmctl view"""

import io
import json
import os
import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path

from pmctl._cli.logs import read_through, refuse_overrides
from pmctl._cli.signals import caught_signals
from pmctl._errors import InputError
from pmctl._extras import require_extra
from pmctl._log.origin import rig_of
from pmctl._log.stream import LogStream, is_log
from pmctl._rig.rig import load_rig
from pmctl._view.playback import LogFollower, Playback

_PORTS = range(1024, 64_000)  # viser may try the next thousand ports
_NICENESS = 10


def execute(arguments: Namespace) -> int:
    if arguments.port and arguments.port not in _PORTS:
        raise InputError(f"--port is {arguments.port}; give {_PORTS[0]} to {_PORTS[-1]}, or 0 for any")
    require_extra("view", "viser", "the viewer")
    source = _source(arguments)
    if arguments.follow:
        os.nice(_NICENESS)  # give priority to a run on this PC, and to its log

    from pmctl._view.server import Server
    from pmctl._view.viewer import Viewer

    output = sys.stdout
    with caught_signals() as caught, redirect_stdout(io.StringIO()):  # viser has a banner of its own
        server = Server(arguments.port)
        try:
            viewer = Viewer(server, source)
            words = f"Open {server.url} in a browser on this PC. Ctrl-C ends the viewer."
            print(json.dumps({"url": server.url}) if arguments.json else words, file=output, flush=True)
            viewer.serve(until=lambda: bool(caught))
        finally:
            server.stop()
    return 128 + caught[0]


def _source(arguments: Namespace) -> Playback | LogFollower:
    path = Path(arguments.rig)
    if not is_log(path):
        if arguments.follow:
            raise InputError(
                f"{path} is not a log, so it cannot be followed; "
                "give the .mcap file that the run has as its --log"
            )
        return Playback.of_rig(load_rig(arguments.rig, dict(arguments.set)))
    refuse_overrides(arguments)
    if arguments.follow:
        return LogFollower(path)
    log = LogStream(path)
    playback = Playback(rig_of(log), log)
    for block in read_through(log):
        playback.add(block)
    if not playback:
        raise InputError(f"{path}: the log holds no cycle; run again")
    return playback
