"""The interface parameters, other than the MTU, that a PE must act on."""

from collections.abc import Iterator

from ldp.values import Mapping

_REQUESTED_VLAN = b"\x06\x04"  # type and length
_VCCV = b"\x0c\x04"
_ROUTER_ALERT = 0x02


def requested_vlan(mapping: Mapping) -> int | None:
    """The tag that a PE which cannot rewrite tags must be sent (RFC 4448 section 4.3)."""
    found = (each[2:] for each in _parameters(mapping) if each.startswith(_REQUESTED_VLAN))
    return next(map(int.from_bytes, found), None)


def without_router_alert(mapping: Mapping) -> Mapping:
    """That kind of VCCV probe would end at the switching point (RFC 6073 section 7.4.2)."""
    parameters = (
        _VCCV + bytes([each[2] & ~_ROUTER_ALERT]) + each[3:] if each.startswith(_VCCV) else each
        for each in _parameters(mapping)
    )
    return mapping._replace(other_parameters=b"".join(parameters))


def _parameters(mapping: Mapping) -> Iterator[bytes]:
    """Of a mapping that has been decoded, so that their lengths are sound."""
    rest = mapping.other_parameters
    while rest:
        yield rest[: rest[1]]
        rest = rest[rest[1] :]
