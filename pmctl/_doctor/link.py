"""Checks of the link and the drives. The drives are never enabled."""

from collections.abc import Iterator
from contextlib import closing

from pmctl._doctor.finding import Finding, advice, from_error, from_warning, ok
from pmctl._errors import PmctlError
from pmctl._rig.rig import Rig, pose_coordinates
from pmctl._run.connection import Connection
from pmctl._run.encoders import UnreadPositionError
from pmctl._run.options import Options


def check_link(rig: Rig, options: Options) -> Iterator[Finding]:
    if options.backend == "sim":
        yield advice("link", "none was checked", "name yours with --backend, as in serial:/dev/ttyACM0")
        return
    try:
        with closing(Connection(rig, options.completed(rig), may_enable=False)) as connection:
            buses, enable_plan = connection.report()["buses"], connection.enable_plan
    except UnreadPositionError as error:
        yield from_warning("encoders", error)
        return
    except PmctlError as error:
        yield from_error("link", error)
        return

    for bus in buses:
        yield ok(
            "link",
            f"all drives on {bus['name']} answer in {bus['round_trip_us'] / 1000:.2f} ms; "
            f"{options.rate:g} Hz loads it to {bus['load']:.0%}",
        )
        yield from (from_warning("link", note) for note in bus["notes"])
        if bus["rejected"]:
            message = f"{bus['rejected']} damaged frames came in on {bus['name']}"
            yield advice("link", message, "check its shield, ground and termination")
    if not enable_plan.seeks:
        yield ok(
            "encoders",
            f"they put the platform near {pose_coordinates(rig).describe(enable_plan.pose.round(4) + 0.0)}",
        )
    if connection.encoder_warning:
        yield from_warning("encoders", connection.encoder_warning)
