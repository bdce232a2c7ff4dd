"""BGP messages built straight from the RFCs' layouts, sharing no code with the codec under test."""

import struct
from ipaddress import ip_address

OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = range(1, 6)

VPLS = bytes.fromhex("0019 41")
RD = bytes.fromhex("0000 fde8 00000001")  # 65000:1
TARGET = bytes.fromhex("0002 fde8 0000000a")  # 65000:10
LAYER2_INFO = bytes.fromhex("800a 13 02 05dc 0000")  # VPLS, control word, MTU 1500

VPLS_CAPABILITY = bytes.fromhex("01 04 0019 00 41")


ROUTE_TARGETS = bytes.fromhex("0001 84")
CONSTRAINT_CAPABILITY = bytes.fromhex("01 04 0001 00 84")

LABELLED = bytes.fromhex("0001 04")
LABELLED_NLRI = bytes.fromhex("30 003e81 0a0102")  # 10.1.2.0/24, label 1000
SPANS = bytes.fromhex("0019 f1")
SPAN_NLRI = b"\x40" + RD
VPLS_ID = bytes.fromhex("000a fde8 00000007")  # 65000:7
OTHER_CAPABILITIES = bytes.fromhex("01 04 0001 00 04  01 04 0019 00 f1")


def capabilities(*more, asn=65000):
    return VPLS_CAPABILITY + struct.pack("!BBI", 65, 4, asn) + b"".join(more)


def restart_capability(time=120, *, restarting=False, preserved=True, family=VPLS):
    """With no family, it offers only to help."""
    value = (restarting << 15 | time).to_bytes(2)
    if family:
        value += family + bytes((preserved << 7,))
    return bytes((64, len(value))) + value


def message(kind, body=b""):
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def open_message(
    asn=65000, router_id="192.0.2.2", hold_time=90, *, version=4, capabilities=None, parameters=None
):
    if capabilities is None:
        capabilities = VPLS_CAPABILITY + struct.pack("!BBI", 65, 4, asn)
    if parameters is None:
        parameters = bytes((2, len(capabilities))) + capabilities
    fixed = struct.pack("!BHH", version, asn if asn < 65536 else 23456, hold_time)
    identifier = ip_address(router_id).packed
    return message(OPEN, fixed + identifier + bytes((len(parameters),)) + parameters)


def attribute(flags, code, value):
    if len(value) > 255 or flags & 0x10:
        return struct.pack("!BBH", flags | 0x10, code, len(value)) + value
    return bytes((flags, code, len(value))) + value


def segment(*asns, kind=2, width=4):
    return bytes((kind, len(asns))) + b"".join(asn.to_bytes(width) for asn in asns)


def as_path(*asns, width=4):
    return attribute(0x40, 2, segment(*asns, width=width) if asns else b"")


def local_pref(value):
    return attribute(0x40, 5, value.to_bytes(4))


def originator_id(address):
    return attribute(0x80, 9, ip_address(address).packed)


ORIGIN = attribute(0x40, 1, b"\0")
COMMUNITIES = attribute(0xC0, 16, TARGET + LAYER2_INFO)
USUAL = ORIGIN + as_path() + COMMUNITIES


def nlri(site_id=2, offset=1, size=8, base=1000, *, low_bits=1, tlvs=b""):
    fields = RD + struct.pack("!HHH", site_id, offset, size) + (base << 4 | low_bits).to_bytes(3)
    return with_length(fields + tlvs)


def with_length(value):
    return len(value).to_bytes(2) + value


def reach(nlris, next_hop=bytes((192, 0, 2, 2)), family=VPLS):
    return attribute(0x80, 14, family + bytes((len(next_hop),)) + next_hop + b"\0" + nlris)


def unreach(nlris, family=VPLS):
    return attribute(0x80, 15, family + nlris)


def update_body(attributes):
    return b"\0\0" + with_length(attributes)


def update(attributes):
    return message(UPDATE, update_body(attributes))


def announcement(nlris, attributes=USUAL):
    return update(attributes + reach(nlris))


def withdrawal(nlris):
    return update(unreach(nlris))


def membership(target=TARGET, bits=96, asn=65000):
    return bytes((bits,)) + (asn.to_bytes(4) + target)[: (bits + 7) // 8]


def join(memberships):
    return update(ORIGIN + as_path() + reach(memberships, family=ROUTE_TARGETS))


def leave(memberships):
    return update(unreach(memberships, ROUTE_TARGETS))


END_OF_RIB = withdrawal(b"")
END_OF_MEMBERSHIPS = leave(b"")
END_OF_LABELLED = update(unreach(b"", LABELLED))
END_OF_SPANS = update(unreach(b"", SPANS))
