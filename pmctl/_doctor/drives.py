"""The installed drives, and the capabilities of the one that the rig uses."""

from collections.abc import Iterator
from dataclasses import asdict

from pmctl._bridge.commission import driver_class
from pmctl._bridge.registry import drive_names
from pmctl._doctor.finding import Finding, from_error, from_warning, ok
from pmctl._errors import InputError
from pmctl._rig.rig import Rig, drive_nodes
from pmctl._run.options import Options, drive_for


def check_installed_drives() -> Iterator[Finding]:
    """A drive that cannot be loaded is only advice: it does not affect the others."""
    for name in drive_names():
        try:
            driver_class(name)
        except InputError as error:
            yield from_warning("drives", error)


def check_capabilities(rig: Rig, options: Options) -> Iterator[Finding]:
    drive = drive_for(rig, options.drive)
    try:
        declared = [asdict(node.capabilities) for node in drive_nodes(rig, drive)]
    except InputError as error:
        yield from_error("drives", error)
        return
    has = {key.replace("_", " "): all(each[key] for each in declared) for key in declared[0]}
    del has["watchdog holds"]  # the check of the watchdog says this
    present, absent = (", ".join(key for key in has if has[key] == value) for value in (True, False))
    yield ok("drives", f"the {drive} drives have: {present or 'nothing'}; they lack: {absent or 'nothing'}")
