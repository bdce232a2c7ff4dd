"""The packets of a pcap or pcapng file.

dpkt parses each header and block. Its readers are not used: they take every packet for the first
interface's, and do not tell a file that was cut short from a whole one.
"""

import struct
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from controller.tools.decode.files import DamagedFileError, Input

_SECTION = b"\n\r\r\n"
_LITTLE_ENDIAN_PCAP = (pcap.PMUDPCT_MAGIC, pcap.PMUDPCT_MAGIC_NANO, pcap.PACPDOM_MAGIC)
_NANOSECOND_PCAP = (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO)
_LINK_TYPE_MASK = 0xFFFF  # the bits above describe the frame check sequence
_LONGEST_BLOCK = 1 << 24
_SHORTEST_BLOCK = 12
_LONGEST_OPTIONS = 1 << 17  # of one block; dpkt makes an object of each
_CAPTURED_LENGTH = slice(20, 24)
MOST_INTERFACES = 1 << 16

_Order = Literal["little", "big"]
_ORDERS: dict[int, _Order] = {pcapng.BYTE_ORDER_MAGIC: "big", pcapng.BYTE_ORDER_MAGIC_LE: "little"}
_BLOCKS = {
    (pcapng.PCAPNG_BT_IDB, "big"): pcapng.InterfaceDescriptionBlock,
    (pcapng.PCAPNG_BT_IDB, "little"): pcapng.InterfaceDescriptionBlockLE,
    (pcapng.PCAPNG_BT_EPB, "big"): pcapng.EnhancedPacketBlock,
    (pcapng.PCAPNG_BT_EPB, "little"): pcapng.EnhancedPacketBlockLE,
    (pcapng.PCAPNG_BT_PB, "big"): pcapng.PacketBlock,
    (pcapng.PCAPNG_BT_PB, "little"): pcapng.PacketBlockLE,
}


class Packet(NamedTuple):
    """One captured packet."""

    time: float | None
    link_type: int
    data: bytes


class _Interface(NamedTuple):
    """A pcapng interface: its link type, and how its timestamps count."""

    link_type: int
    ticks_per_second: int
    offset: int


def is_capture(file: Input) -> bool:
    magic = file.peek(4)
    return magic == _SECTION or int.from_bytes(magic) in pcap.MAGIC_TO_PKT_HDR


def read_packets(file: Input) -> Iterator[Packet]:
    """Raises DamagedFileError after the last packet that can be read."""
    return _pcapng(file) if file.peek(4) == _SECTION else _pcap(file)


def _pcap(file: Input) -> Iterator[Packet]:
    magic = int.from_bytes(file.peek(4))
    layout = pcap.LEFileHdr if magic in _LITTLE_ENDIAN_PCAP else pcap.FileHdr
    link_type = layout(_take(file, layout.__hdr_len__)).linktype & _LINK_TYPE_MASK
    ticks_per_second = 10**9 if magic in _NANOSECOND_PCAP else 10**6
    layout = pcap.MAGIC_TO_PKT_HDR[magic]
    while file.peek(1):
        header = layout(_take(file, layout.__hdr_len__))
        time = header.tv_sec + header.tv_usec / ticks_per_second
        yield Packet(time, link_type, _take(file, header.caplen))


def _pcapng(file: Input) -> Iterator[Packet]:
    interfaces: list[_Interface] = []
    for kind, order, data in _blocks(file):
        if kind == pcapng.PCAPNG_BT_SHB:
            interfaces = []
        elif kind == pcapng.PCAPNG_BT_IDB:
            if len(interfaces) >= MOST_INTERFACES:
                raise DamagedFileError(f"more than the limit of {MOST_INTERFACES:,} interfaces")
            interfaces.append(_interface(_parse(kind, order, data), order))
        elif kind == pcapng.PCAPNG_BT_SPB:
            packet = data[12:-4][: int.from_bytes(data[8:12], order)]
            yield Packet(None, _described(interfaces, 0).link_type, packet)
        elif (kind, order) in _BLOCKS:
            block = _parse(kind, order, data)
            link_type, ticks_per_second, offset = _described(interfaces, block.iface_id)
            time = offset + (block.ts_high << 32 | block.ts_low) / ticks_per_second
            yield Packet(time, link_type, block.pkt_data)


def _blocks(file: Input) -> Iterator[tuple[int, _Order, bytes]]:
    order: _Order = "little"
    while file.peek(1):
        head = _take(file, _SHORTEST_BLOCK)
        if head.startswith(_SECTION):
            if (mark := int.from_bytes(head[8:])) not in _ORDERS:
                raise DamagedFileError("a pcapng section has no byte order mark")
            order = _ORDERS[mark]
        rest = _take(file, int.from_bytes(head[4:8], order) - _SHORTEST_BLOCK)
        yield int.from_bytes(head[:4], order), order, head + rest


def _parse(kind: int, order: _Order, data: bytes) -> Any:
    packet = 0 if kind == pcapng.PCAPNG_BT_IDB else int.from_bytes(data[_CAPTURED_LENGTH], order)
    if len(data) - packet > _LONGEST_OPTIONS:
        raise DamagedFileError("a pcapng block has more than the limit of 128 KiB of options")
    try:
        return _BLOCKS[kind, order](data)
    except (dpkt.Error, struct.error, UnicodeDecodeError):
        raise DamagedFileError(f"a pcapng block of type {kind} is malformed") from None


def _interface(block: Any, order: _Order) -> _Interface:
    options = {option.code: option.data for option in block.opts}
    resolution = (options.get(pcapng.PCAPNG_OPT_IF_TSRESOL) or b"\x06")[0]
    ticks_per_second = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
    offset = options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, b"")[:8]
    return _Interface(block.linktype, ticks_per_second, int.from_bytes(offset, order, signed=True))


def _described(interfaces: list[_Interface], number: int) -> _Interface:
    if number >= len(interfaces):
        raise DamagedFileError(f"a packet names interface {number}, which the file lacks")
    return interfaces[number]


def _take(file: Input, size: int) -> bytes:
    if not 0 <= size <= _LONGEST_BLOCK:
        raise DamagedFileError("the file is damaged: a packet has an impossible length")
    if len(data := file.read(size)) < size:
        raise DamagedFileError("the file is cut short")
    return data
