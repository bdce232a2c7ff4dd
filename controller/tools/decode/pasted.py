"""Decodes octets that came as hex, and so have nothing around them to say what they are."""

from collections.abc import Iterator, Sequence

from controller.tools.decode import headers
from controller.tools.decode.bgp_session import BgpSession
from controller.tools.decode.cutter import BGP, BGP_MARKER, LDP, Cutter
from controller.tools.decode.dissector import Dissector
from controller.tools.decode.ldp_messages import decode_pdu
from controller.tools.decode.payloads import Hints, ethernet_fields, ethernet_likeness, ip_fields
from controller.tools.decode.reassembly import Piece
from controller.tools.decode.record import Place, Record

_LDP_VERSION = b"\0\1"
_ADVICE = "this holds no BGP, LDP, L2TP or MPLS; if it is something else, say what with --as"


def decode_pasted(items: Sequence[bytes], kind: str | None, hints: Hints) -> list[Record]:
    records = list(_decode(items, kind, hints))
    # Among other packets, one that says nothing is an acknowledgement or part of a message.
    return [each for each in records if _ADVICE not in each.notes] or records


def _decode(items: Sequence[bytes], kind: str | None, hints: Hints) -> Iterator[Record]:
    dissector, session = Dissector(hints), BgpSession()
    for number, data in enumerate(items, 1):
        place = Place(number)
        match chosen := kind or detect(data):
            case "bgp" | "ldp":
                framing, decode = (BGP, session.decode) if chosen == "bgp" else (LDP, decode_pdu)
                cutter = Cutter(framing, decode, in_step=True)
                yield from cutter.feed(Piece(place, data))
                yield from cutter.finish(place)
            case "l2tp":
                yield dissector.l2tp.decode(data, place)
            case _:
                link_type = headers.RAW_LINK if chosen == "ip" else headers.ETHERNET_LINK
                records = list(dissector.packet(link_type, data, place))
                yield from records or [_plain(data, chosen, place)]
    yield from dissector.finish()


def detect(data: bytes) -> str:
    if data.startswith(BGP_MARKER[:12]):  # no frame is from the broadcast address
        return "bgp"
    is_ldp_length = int.from_bytes(data[2:4]) + 4 == len(data)
    is_frame = ethernet_likeness(data) >= 2
    if data.startswith(_LDP_VERSION) and (LDP.start.match(data) or is_ldp_length) and not is_frame:
        return "ldp"
    if headers.looks_like_ip(data) or (headers.parse_ip(data) and not is_frame):
        return "ip"
    return "bgp" if not is_frame and BGP.start.search(data) else "ethernet"


def _plain(data: bytes, kind: str, place: Place) -> Record:
    if fields := ip_fields(data) if kind == "ip" else ethernet_fields(data):
        return Record(place, kind, "packet" if kind == "ip" else "frame", fields, [_ADVICE])
    header = "an IP" if kind == "ip" else "an Ethernet"
    cause = (
        f"these {len(data)} octets do not start with {header} header; say what they are with --as"
    )
    return Record(place, kind, "unknown", {"hex": data.hex()}, error=cause)
