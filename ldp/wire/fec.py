"""FEC elements, and the interface parameters of a pseudowire.

wildcard  0x01
prefix    0x02, family (2), length in bits (1), prefix
FEC 128   0x80, C bit and type (2), length (1), group (4), then that length: id (4), parameters
FEC 129   0x81, C bit and type (2), length (1), then AGI, SAII and TAII, each type, length, value
"""

import struct
from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import NamedTuple

from ldp.codes import LdpError, Status
from ldp.values import NULL_IDENTIFIER, GeneralizedId, Identifier, PseudowireFec, PwId

IPV4_FAMILY = b"\x00\x01"

_WILDCARD = 0x01
_PREFIX = 0x02
_PW_ID = 0x80
_GENERALIZED_ID = 0x81
_CONTROL_WORD = 0x8000
_MTU = 0x01
_PSEUDOWIRE = struct.Struct("!BHB")


@dataclass(frozen=True)
class Wildcard:
    """Every FEC."""


class Pseudowire(NamedTuple):
    """FEC 129 has its group and parameters in TLVs of their own. They are kept here too."""

    fec: PseudowireFec
    pw_type: int
    control_word: bool
    group: int = 0
    parameters: bytes = b""


class Group(NamedTuple):
    """Every pseudowire of one kind of FEC that was mapped with this group id."""

    generalized: bool
    pw_type: int
    control_word: bool
    group: int


Element = Wildcard | IPv4Network | Pseudowire | Group


def decode_elements(value: bytes, sender_is_source: bool) -> tuple[Element, ...]:
    """`sender_is_source` says that the SAII is the sender's, as it is in a mapping."""
    elements: list[Element] = []
    element: Element
    while value:
        if value[0] == _WILDCARD:
            element, value = Wildcard(), value[1:]
        elif value[0] == _PREFIX:
            element, value = _decode_prefix(value)
        elif value[0] in (_PW_ID, _GENERALIZED_ID):
            element, value = _decode_pseudowire(value, sender_is_source)
        else:
            raise LdpError(Status.UNKNOWN_FEC, f"element type {value[0]:#04x}")
        elements.append(element)
    if not elements:
        raise LdpError(Status.MALFORMED_TLV_VALUE, "a FEC with no element")
    if len(elements) > 1 and not all(isinstance(each, IPv4Network) for each in elements):
        raise LdpError(Status.MALFORMED_TLV_VALUE, "only prefixes may share a FEC")
    return tuple(elements)


def encode_element(element: Element, sender_is_source: bool) -> bytes:
    if isinstance(element, Wildcard):
        return bytes((_WILDCARD,))
    if isinstance(element, IPv4Network):
        octets = element.network_address.packed[: (element.prefixlen + 7) // 8]
        return bytes((_PREFIX, *IPV4_FAMILY, element.prefixlen)) + octets
    if isinstance(element, Group):
        info = b""
    elif isinstance(element.fec, PwId):
        info = element.fec.pw_id.to_bytes(4) + element.parameters
    else:
        agi, local, remote = element.fec
        parts = (agi, local, remote) if sender_is_source else (agi, remote, local)
        info = b"".join(map(_encode_identifier, parts))
    type_field = element.pw_type | (_CONTROL_WORD if element.control_word else 0)
    if is_generalized(element):
        return _PSEUDOWIRE.pack(_GENERALIZED_ID, type_field, len(info)) + info
    return _PSEUDOWIRE.pack(_PW_ID, type_field, len(info)) + element.group.to_bytes(4) + info


def is_generalized(element: Element) -> bool:
    if isinstance(element, Group):
        return element.generalized
    return isinstance(element, Pseudowire) and isinstance(element.fec, GeneralizedId)


def split_parameters(parameters: bytes) -> tuple[int | None, bytes]:
    """The MTU, and the other sub-TLVs. A sub-TLV's length counts its own header."""
    mtu, others = None, b""
    while parameters:
        length = parameters[1] if len(parameters) > 1 else 0
        if not 2 <= length <= len(parameters) or (parameters[0] == _MTU and length != 4):
            raise LdpError(
                Status.MALFORMED_TLV_VALUE,
                f"{length} octets in interface parameter {parameters[0]:#04x}",
            )
        if parameters[0] == _MTU:
            mtu = int.from_bytes(parameters[2:4])
        else:
            others += parameters[:length]
        parameters = parameters[length:]
    return mtu, others


def join_parameters(mtu: int | None, others: bytes) -> bytes:
    return others if mtu is None else bytes((_MTU, 4)) + mtu.to_bytes(2) + others


def _cut(data: bytes, size: int) -> tuple[bytes, bytes]:
    if len(data) < size:
        raise LdpError(Status.MALFORMED_TLV_VALUE, "a FEC element is cut short")
    return data[:size], data[size:]


def _decode_prefix(data: bytes) -> tuple[IPv4Network, bytes]:
    head, data = _cut(data, 4)
    if head[1:3] != IPV4_FAMILY:
        raise LdpError(Status.UNSUPPORTED_ADDRESS_FAMILY, f"family {int.from_bytes(head[1:3])}")
    if (bits := head[3]) > 32:
        raise LdpError(Status.MALFORMED_TLV_VALUE, f"a prefix of {bits} bits")
    octets, data = _cut(data, (bits + 7) // 8)
    return IPv4Network((octets.ljust(4, b"\0"), bits), strict=False), data


def _decode_pseudowire(data: bytes, sender_is_source: bool) -> tuple[Pseudowire | Group, bytes]:
    head, data = _cut(data, _PSEUDOWIRE.size)
    kind, type_field, length = _PSEUDOWIRE.unpack(head)
    pw_type, control_word = type_field & ~_CONTROL_WORD, bool(type_field & _CONTROL_WORD)
    group, data = _cut(data, 4 if kind == _PW_ID else 0)
    info, data = _cut(data, length)
    if not info:
        return Group(kind == _GENERALIZED_ID, pw_type, control_word, int.from_bytes(group)), data
    if kind == _PW_ID:
        number, parameters = _cut(info, 4)
        pw_id = PwId(int.from_bytes(number))
        return Pseudowire(pw_id, pw_type, control_word, int.from_bytes(group), parameters), data
    agi, info = _decode_identifier(info)
    source, info = _decode_identifier(info)
    target, info = _decode_identifier(info)
    if info:
        raise LdpError(Status.MALFORMED_TLV_VALUE, f"{len(info)} octets after the TAII")
    local, remote = (target, source) if sender_is_source else (source, target)
    return Pseudowire(GeneralizedId(agi, local, remote), pw_type, control_word), data


def _decode_identifier(data: bytes) -> tuple[Identifier, bytes]:
    (kind, length), data = _cut(data, 2)
    value, data = _cut(data, length)
    return Identifier(kind, value) if value else NULL_IDENTIFIER, data


def _encode_identifier(identifier: Identifier) -> bytes:
    kind, value = identifier if identifier.value else NULL_IDENTIFIER
    return bytes((kind, len(value))) + value
