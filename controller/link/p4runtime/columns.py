"""Decodes many like messages at once, as one list of values for each field.

Protobuf merges the repeats of a field that is declared singular, and joins their lists. So a
schema in which only the leaves are repeated gives columns, with no Python object for a message.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto


class Columns:
    """A decoder for one type of message. A path names a field, as in `entities.table_entry`."""

    def __init__(self, message_type: Any, *paths: str) -> None:
        self._paths = [each.split(".") for each in paths]
        file = descriptor_pb2.FileDescriptorProto(name="columns", syntax="proto2")
        _declare(file, "Root", message_type.DESCRIPTOR, self._paths)
        pool: Any = descriptor_pool.DescriptorPool()
        pool.Add(file)
        self._flat: Any = message_factory.GetMessageClass(pool.FindMessageTypeByName("Root"))

    def decode(self, encoded: bytes) -> list[list[Any]]:
        """The values of each path in an encoded message.

        A message that leaves a field out, as it does a zero, leaves that column shorter.
        """
        message = self._flat.FromString(encoded)
        return [reduce(getattr, path, message)[:] for path in self._paths]


def _declare(file: Any, name: str, original: Any, paths: Sequence[Sequence[str]]) -> None:
    message = file.message_type.add(name=name)
    for first in dict.fromkeys(path[0] for path in paths):
        field = original.fields_by_name[first]
        declared = message.field.add(name=first, number=field.number, type=field.type)
        declared.label = _Field.LABEL_OPTIONAL if field.message_type else _Field.LABEL_REPEATED
        if field.message_type:
            declared.type_name = f"{name}_{first}"
            below = [path[1:] for path in paths if path[0] == first]
            _declare(file, declared.type_name, field.message_type, below)
