"""The rig that a log was made with, and the units that it gives the log's fields."""

from pathlib import Path

from pmctl._errors import InputError
from pmctl._files import toml
from pmctl._files.document import Document, check_format
from pmctl._files.schema import as_known
from pmctl._log.stream import LogStream
from pmctl._rig.rig import Rig, pose_coordinates
from pmctl._rig.spec import FORMAT


def rig_of(log: LogStream) -> Rig:
    """Rebuild the rig from the rig file and overrides in the log. The file on disk is not used."""
    members, path = log.open().members, Path(f"{log.path} (its rig file)")
    try:
        data = toml.loads(log.rig_file)
    except ValueError:
        data = {}
    overrides = log.run.get("overrides", {})
    if not data or not isinstance(overrides, dict):
        raise InputError(f"{log.path}: the rig file in it is missing or damaged; use a good copy")
    check_format(path, data.get(as_known("format", data)), FORMAT)
    rig = Rig(Document(path, log.rig_file, data), overrides)
    rig.name = str(log.run.get("rig", "rig"))
    if (rig.mechanism.pose_names, rig.mechanism.actuator_names) != (members["pose"], members["q"]):
        raise InputError(f"{log.path}: its columns are not those of the rig file in it; use a good copy")
    return rig


def units_of(rig: Rig) -> dict[str, list[str]]:
    """The unit of each column of each field. A field that is not listed is dimensionless."""
    pose = [dimension.si for dimension in pose_coordinates(rig).dimensions.values()]
    q, tau = [each.unit for each in rig.actuators], [each.force_unit for each in rig.actuators]
    return {
        **{name: ["s"] for name in ("t", "lateness", "compute")},
        **dict.fromkeys(("pose_reference", "pose", "true_pose"), pose),
        **dict.fromkeys(("q_reference", "q", "q_command"), q),
        **{name: [f"{unit}/s" for unit in q] for name in ("qd_reference", "qd", "qd_command")},
        **dict.fromkeys(("tau", "tau_command"), tau),
        "age": ["s"] * len(q),
        "wrench": ["N"] * 3 + ["N m"] * 3,
    }
