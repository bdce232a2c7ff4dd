"""Where the lengths are in sound LDP PDUs."""

from ldp.wire.framing import FORWARD_IF_UNKNOWN, IGNORE_IF_UNKNOWN, Tlv
from tests.fuzz.mutation import Sized, take_all

_PW_ID, _GENERALIZED_ID = b"\x80", b"\x81"


def parts_of(pdus):
    return take_all(pdus, 2, 2, lambda _, pdu: [pdu[:6], *take_all(pdu[6:], 2, 2, _message)])


def _message(_, value):
    return [value[:4], *take_all(value[4:], 2, 2, _tlv)]


def _tlv(head, value):
    kind = int.from_bytes(head) & ~(IGNORE_IF_UNKNOWN | FORWARD_IF_UNKNOWN)
    if kind == Tlv.FEC and value.startswith(_PW_ID):
        fields = [value[4:8], value[8:12], *_parameters(value[12:])]
        return [Sized(value[:3], 1, fields, bias=-4)]  # the length leaves out the group
    if kind == Tlv.FEC and value.startswith(_GENERALIZED_ID):
        return [Sized(value[:3], 1, take_all(value[4:], 1, 1))]
    if kind == Tlv.PW_PARAMETERS:
        return _parameters(value)
    return take_all(value, 1, 1) if kind == Tlv.SWITCHING_POINT else [value]


def _parameters(data):
    return take_all(data, 1, 1, bias=2)
