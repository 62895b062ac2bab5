"""The log's format: one protobuf message a cycle, with a named double for every number."""

from collections.abc import Sequence

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._ext.loop.recorder import PER_ACTUATOR, PER_COORDINATE, SCALARS, TRUE_POSE, WRENCH

FORMAT = 1
TOPIC = "/cycle"
MESSAGE = "pmctl.Cycle"
RIG_FILE = "rig.toml"  # the attachment
RUN, SUMMARY = "pmctl.run", "pmctl.summary"  # the metadata records

_Field = descriptor_pb2.FieldDescriptorProto


class Layout:
    """The columns of the recorder's rows."""

    def __init__(self, pose_names: Sequence[str], actuator_names: Sequence[str], is_simulated: bool) -> None:
        self.pose_names, self.actuator_names = tuple(pose_names), tuple(actuator_names)
        self._truth = (TRUE_POSE,) if is_simulated else ()
        self.columns = _columns(
            dict.fromkeys(SCALARS)
            | dict.fromkeys(PER_COORDINATE, len(pose_names))
            | dict.fromkeys(PER_ACTUATOR, len(actuator_names))
            | {"wrench": len(WRENCH)}
            | dict.fromkeys(self._truth, len(pose_names))
        )

    def split(self, row: Array) -> dict[str, Array]:
        return {name: row[..., place] for name, place in self.columns.items()}

    def schema(self) -> bytes:
        """A FileDescriptorSet, as MCAP's protobuf encoding asks. In proto2, zeros are written too."""
        file = descriptor_pb2.FileDescriptorProto(name="pmctl.proto", package="pmctl", syntax="proto2")
        messages = {
            "Pose": dict.fromkeys(self.pose_names),
            "Actuators": dict.fromkeys(self.actuator_names),
            "Wrench": dict.fromkeys(WRENCH),
            "Cycle": dict.fromkeys(SCALARS)
            | dict.fromkeys(PER_COORDINATE, ".pmctl.Pose")
            | dict.fromkeys(PER_ACTUATOR, ".pmctl.Actuators")
            | {"wrench": ".pmctl.Wrench"}
            | dict.fromkeys(self._truth, ".pmctl.Pose"),
        }
        for name, fields in messages.items():
            message = file.message_type.add(name=name)
            for number, (field, nested) in enumerate(fields.items(), start=1):
                message.field.add(
                    name=field,
                    json_name=field,
                    number=number,
                    label=_Field.LABEL_OPTIONAL,
                    type=_Field.TYPE_MESSAGE if nested else _Field.TYPE_DOUBLE,
                    type_name=nested,
                )
        return descriptor_pb2.FileDescriptorSet(file=[file]).SerializeToString()


class Codec:
    """Converts batches of rows to messages and back, for the columns of any schema.

    A protobuf double is eight bytes at a fixed offset. So the library encodes one message, and the offsets of
    its values are used for all others.
    """

    def __init__(self, schema: bytes) -> None:
        pool = descriptor_pool.DescriptorPool()
        for file in descriptor_pb2.FileDescriptorSet.FromString(schema).file:
            pool.Add(file)
        descriptor = pool.FindMessageTypeByName(MESSAGE)
        sample = message_factory.GetMessageClass(descriptor)()

        self.members = {
            field.name: tuple(member.name for member in field.message_type.fields)
            for field in descriptor.fields
            if field.message_type
        }
        self.columns = _columns(
            {field.name: len(self.members.get(field.name, ())) or None for field in descriptor.fields}
        )
        markers: list[np.float64] = []
        for name in self.columns:
            owner = getattr(sample, name) if name in self.members else sample
            for member in self.members.get(name, (name,)):
                markers.append(np.float64(np.pi + len(markers)))
                setattr(owner, member, markers[-1])

        encoded = sample.SerializeToString()
        starts = np.array([encoded.index(marker.astype("<f8").tobytes()) for marker in markers])
        self.size = len(encoded)
        self._template = np.frombuffer(encoded, dtype=np.uint8)
        self._places = (starts[:, None] + np.arange(8)).ravel()

    def encode(self, rows: Array) -> NDArray[np.uint8]:
        messages = np.tile(self._template, (len(rows), 1))
        messages[:, self._places] = rows.astype("<f8").view(np.uint8)
        return messages

    def decode(self, messages: Sequence[bytes]) -> Array:
        if any(len(message) != self.size for message in messages):
            raise ValueError("a message does not fit the schema")
        block = np.frombuffer(b"".join(messages), dtype=np.uint8).reshape(-1, self.size)
        return np.ascontiguousarray(block[:, self._places]).view("<f8")


def _columns(widths: dict[str, int | None]) -> dict[str, int | slice]:
    """The index or slice of each field in a row. A width of None means a scalar."""
    columns: dict[str, int | slice] = {}
    start = 0
    for name, width in widths.items():
        columns[name] = start if width is None else slice(start, start + width)
        start += width or 1
    return columns
