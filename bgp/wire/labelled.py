"""The NLRI of AFI 1, SAFI 4, with one label (RFC 8277 sections 2.2 and 2.4).

length in bits (1), label (20 bits), reserved (3 bits), S (1 bit), prefix
"""

from ipaddress import IPv4Network

from bgp.route import LabelledPrefix

_LABEL_BITS = 24
_ADDRESS_BITS = 32
_LARGEST_LABEL = 0xFFFFF
_BOTTOM_OF_STACK = 1
_COMPATIBILITY = 0x800000  # takes the label's place in a withdrawal


def encode_labelled(labelled: LabelledPrefix) -> bytes:
    """Raises ValueError when the label is out of range."""
    if not 0 <= labelled.label <= _LARGEST_LABEL:
        raise ValueError(f"a label must be from 0 to {_LARGEST_LABEL}, not {labelled.label}")
    return _encode(labelled.label << 4 | _BOTTOM_OF_STACK, labelled.prefix)


def encode_labelled_withdrawal(labelled: LabelledPrefix) -> bytes:
    return _encode(_COMPATIBILITY, labelled.prefix)


def _encode(field: int, prefix: IPv4Network) -> bytes:
    address = prefix.network_address.packed[: (prefix.prefixlen + 7) // 8]
    return bytes((_LABEL_BITS + prefix.prefixlen,)) + field.to_bytes(3) + address


def decode_labelled(data: bytes) -> list[LabelledPrefix]:
    """Raises ValueError when an NLRI is malformed. There is one label, whatever S says."""
    found = []
    end = 0
    while (start := end) < len(data):
        bits = data[start]
        if not _LABEL_BITS <= bits <= _LABEL_BITS + _ADDRESS_BITS:
            raise ValueError(f"one label and an IPv4 prefix cannot be {bits} bits long")
        end = start + 1 + (bits + 7) // 8
        if end > len(data):
            raise ValueError("a labelled prefix is cut short")
        address = data[start + 4 : end].ljust(4, b"\0")
        prefix = IPv4Network((address, bits - _LABEL_BITS), strict=False)
        found.append(LabelledPrefix(prefix, int.from_bytes(data[start + 1 : start + 4]) >> 4))
    return found


def decode_prefixes(data: bytes) -> list[IPv4Network]:
    """The withdrawn prefixes, whatever their compatibility fields hold."""
    return [labelled.prefix for labelled in decode_labelled(data)]
