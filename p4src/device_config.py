"""The two containers in which a Tofino program reaches a switch."""

import struct
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from google.protobuf.message import DecodeError

# The SDE's server first tries the bytes as a protobuf. A length of 6 makes sure that fails.
PROGRAM_NAME = "p4vpls"
PIPELINE_NAME = "pipe"  # the instance in tna/main.p4
ALL_PIPES = (0, 1, 2, 3)  # a driver ignores those that its chip lacks

_LENGTH = struct.Struct("<I")

# The field numbers of Stratum's BfPipelineConfig.
_STRATUM_MESSAGES = """
name: "stratum" syntax: "proto3"
message_type {
  name: "Program"
  field { number: 1 name: "name" type: TYPE_STRING }
  field { number: 2 name: "bfrt" type: TYPE_BYTES }
  field { number: 3 name: "profiles" type_name: "Profile" label: LABEL_REPEATED }
}
message_type {
  name: "Profile"
  field { number: 1 name: "name" type: TYPE_STRING }
  field { number: 2 name: "context" type: TYPE_BYTES }
  field { number: 3 name: "binary" type: TYPE_BYTES }
  field { number: 4 name: "pipes" type: TYPE_UINT32 label: LABEL_REPEATED }
}
"""


class TofinoProgram(NamedTuple):
    """The parts of a compiled Tofino pipeline that a server is given."""

    binary: bytes
    context: bytes
    bfrt: bytes = b""  # Stratum alone needs it


def pack_for_stratum(program: TofinoProgram) -> bytes:
    message = _stratum_message()(name=PROGRAM_NAME, bfrt=program.bfrt)
    message.profiles.add(
        name=PIPELINE_NAME, context=program.context, binary=program.binary, pipes=ALL_PIPES
    )
    return bytes(message.SerializeToString())


def unpack_for_stratum(packed: bytes) -> TofinoProgram:
    try:
        message = _stratum_message().FromString(packed)
        [profile] = message.profiles
    except (DecodeError, ValueError):
        raise ValueError("it is not a whole BfPipelineConfig with one profile") from None
    return TofinoProgram(profile.binary, profile.context, message.bfrt)


def pack_for_sde(program: TofinoProgram) -> bytes:
    # The last part is the pipeline's name. Left empty, it says that no bfrt.json follows.
    parts = (PROGRAM_NAME.encode(), program.binary, program.context, b"")
    return b"".join(_LENGTH.pack(len(part)) + part for part in parts)


def unpack_for_sde(packed: bytes) -> TofinoProgram:
    parts: list[bytes] = []
    at = 0
    while at + _LENGTH.size <= len(packed) and len(parts) < 4:
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(packed, at)[0]
        parts.append(packed[start:at])
    if len(parts) < 4 or at != len(packed):
        raise ValueError("it is not the four length-prefixed parts that the SDE's server takes")
    return TofinoProgram(parts[1], parts[2])


def _stratum_message() -> Any:
    pool = descriptor_pool.DescriptorPool()
    pool.Add(text_format.Parse(_STRATUM_MESSAGES, descriptor_pb2.FileDescriptorProto()))
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Program"))
