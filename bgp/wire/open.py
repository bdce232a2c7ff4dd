"""The OPEN message (RFC 4271 section 4.2) and its capabilities (RFC 5492).

version (1), AS (2), hold time (2), BGP identifier (4), parameters' length (1), parameters
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address
from typing import NamedTuple, Self

from bgp.wire.as_path import two_octet_asn
from bgp.wire.family import Family
from bgp.wire.notification import Error, ProtocolError

_VERSION = 4
_FIXED = struct.Struct("!BHH4sB")
_CAPABILITIES_PARAMETER = 2
_EXTENDED_PARAMETERS = 255

_RESTART_STATE = 0x8000
_RESTART_TIME = 0x0FFF
_RESTART_FAMILY = struct.Struct("!HBB")
_FORWARDING_STATE = 0x80


class _Capability(IntEnum):
    """The capability codes that are read."""

    MULTIPROTOCOL = 1
    ROUTE_REFRESH = 2
    GRACEFUL_RESTART = 64
    FOUR_OCTET_AS = 65
    HOSTNAME = 73


class GracefulRestart(NamedTuple):
    """Flags (4 bits), time (12 bits), then any number of: AFI (2), SAFI (1), flags (1)."""

    restarting: bool
    time: int
    families: frozenset[Family]
    preserved: frozenset[Family]
    """Those of the families whose forwarding state has survived."""

    def encode(self) -> bytes:
        return (self.restarting * _RESTART_STATE | self.time).to_bytes(2) + b"".join(
            _RESTART_FAMILY.pack(*family, (family in self.preserved) * _FORWARDING_STATE)
            for family in sorted(self.families)
        )

    @classmethod
    def decode(cls, value: bytes) -> Self | None:
        """None when it is malformed: a session can do without it."""
        if len(value) % _RESTART_FAMILY.size != 2:
            return None
        header = int.from_bytes(value[:2])
        entries = _RESTART_FAMILY.iter_unpack(value[2:])
        flags = {Family(afi, safi): bits for afi, safi, bits in entries}
        preserved = frozenset(family for family in flags if flags[family] & _FORWARDING_STATE)
        restarting = bool(header & _RESTART_STATE)
        return cls(restarting, header & _RESTART_TIME, frozenset(flags), preserved)


@dataclass(frozen=True, slots=True)
class Open:
    """An OPEN message, with its capabilities as fields."""

    asn: int
    hold_time: int
    router_id: IPv4Address
    families: frozenset[Family]
    four_octet_as: bool = True
    route_refresh: bool = True
    graceful_restart: GracefulRestart | None = None
    has_hostname: bool = False
    """Read, but never sent."""

    def encode(self) -> bytes:
        capabilities = b"".join(family_capability(family) for family in sorted(self.families))
        if self.route_refresh:
            capabilities += _tlv(_Capability.ROUTE_REFRESH, b"")
        if self.graceful_restart is not None:
            capabilities += _tlv(_Capability.GRACEFUL_RESTART, self.graceful_restart.encode())
        if self.four_octet_as:
            capabilities += _tlv(_Capability.FOUR_OCTET_AS, self.asn.to_bytes(4))
        parameters = _tlv(_CAPABILITIES_PARAMETER, capabilities) if capabilities else b""
        asn, router_id = two_octet_asn(self.asn), self.router_id.packed
        return _FIXED.pack(_VERSION, asn, self.hold_time, router_id, len(parameters)) + parameters

    @classmethod
    def decode(cls, body: bytes) -> Self:
        version, asn, hold_time, router_id, length = _FIXED.unpack_from(body)
        if version != _VERSION:
            cause = f"the peer speaks BGP version {version}, not {_VERSION}"
            raise ProtocolError(Error.UNSUPPORTED_VERSION_NUMBER, cause, _VERSION.to_bytes(2))
        families = set()
        four_octet_as = route_refresh = has_hostname = False
        restart = None
        for code, value in _capabilities(body[_FIXED.size :], length):
            match code:
                case _Capability.MULTIPROTOCOL | _Capability.FOUR_OCTET_AS if len(value) != 4:
                    raise _malformed(f"capability {code} is {len(value)} octets long, not 4")
                case _Capability.MULTIPROTOCOL:
                    families.add(Family.decode(value))
                case _Capability.FOUR_OCTET_AS:
                    four_octet_as, asn = True, int.from_bytes(value)
                case _Capability.ROUTE_REFRESH:
                    route_refresh = True
                case _Capability.GRACEFUL_RESTART:
                    restart = GracefulRestart.decode(value)
                case _Capability.HOSTNAME:
                    has_hostname = True
        return cls(
            asn,
            hold_time,
            IPv4Address(router_id),
            frozenset(families),
            four_octet_as,
            route_refresh,
            restart,
            has_hostname,
        )


def family_capability(family: Family) -> bytes:
    return _tlv(_Capability.MULTIPROTOCOL, family.encode())


def _capabilities(parameters: bytes, length: int) -> Iterator[tuple[int, bytes]]:
    length_width = 1
    if length and len(parameters) >= 3 and parameters[0] == _EXTENDED_PARAMETERS:
        # A router with many capabilities switches to two-octet lengths (RFC 9072).
        length, parameters, length_width = int.from_bytes(parameters[1:3]), parameters[3:], 2
    if length != len(parameters):
        raise _malformed(f"it declares {length} octets of parameters and has {len(parameters)}")
    for kind, value in _split_tlvs(parameters, length_width, "parameter"):
        if kind != _CAPABILITIES_PARAMETER:
            cause = f"optional parameter {kind} is unknown"
            raise ProtocolError(Error.UNSUPPORTED_OPTIONAL_PARAMETER, cause)
        yield from _split_tlvs(value, 1, "capability")


def _split_tlvs(data: bytes, length_width: int, what: str) -> Iterator[tuple[int, bytes]]:
    while data:
        start = 1 + length_width
        end = start + int.from_bytes(data[1:start])
        if end > len(data):
            raise _malformed(f"{what} {data[0]} is cut short")
        yield data[0], data[start:end]
        data = data[end:]


def _tlv(kind: int, value: bytes) -> bytes:
    return bytes((kind, len(value))) + value


def _malformed(cause: str) -> ProtocolError:
    return ProtocolError(Error.OPEN_MESSAGE_ERROR, f"the OPEN is malformed: {cause}")
