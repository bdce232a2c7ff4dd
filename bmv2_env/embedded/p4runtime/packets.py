"""Packet-in and packet-out: a frame's leading header, to and from P4Runtime metadata."""

from finsy.proto import p4i, p4r

from bmv2_env.embedded.p4runtime.wire import by_id, decode, encode


class ControllerHeader:
    """The `@controller_header` of a name. A program that has none has an empty one."""

    def __init__(self, p4info: p4i.P4Info, name: str) -> None:
        headers = {each.preamble.name: each.metadata for each in p4info.controller_packet_metadata}
        fields = headers[name][:] if name in headers else []
        self._size = (sum(field.bitwidth for field in fields) + 7) // 8
        self._shifts_and_widths: dict[int, tuple[int, int]] = {}
        shift = 8 * self._size
        for field in fields:
            shift -= field.bitwidth
            self._shifts_and_widths[field.id] = shift, field.bitwidth

    def packet_in(self, frame: bytes) -> p4r.PacketIn | None:
        """None when the frame is shorter than the header."""
        if len(frame) < self._size:
            return None
        header = int.from_bytes(frame[: self._size])
        packet = p4r.PacketIn(payload=frame[self._size :])
        for number, (shift, width) in self._shifts_and_widths.items():
            packet.metadata.add(metadata_id=number, value=encode(header >> shift & 2**width - 1))
        return packet

    def frame(self, packet: p4r.PacketOut) -> bytes:
        """As in bmv2, a missing field is 0, and of a repeated one only the last is looked at."""
        header = 0
        for number, value in {each.metadata_id: each.value for each in packet.metadata}.items():
            shift, width = by_id(self._shifts_and_widths, number, "packet-out metadata")
            header |= decode(value, width) << shift
        return header.to_bytes(self._size) + packet.payload
