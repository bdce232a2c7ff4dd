"""Frames between the host and a core port, as P4Runtime's packet-in and packet-out."""

from finsy.proto import p4i, p4r


class PacketCodec:
    """Puts a port in a packet-out's metadata, and finds it in a packet-in's."""

    def __init__(self, p4info: p4i.P4Info, full_width: bool) -> None:
        headers = {each.preamble.name: each.metadata for each in p4info.controller_packet_metadata}
        for name in ("packet_in", "packet_out"):
            if all(field.name != "port" for field in headers.get(name, ())):
                raise ValueError(f"it has no {name} header with a port")
        self._port_in = next(field.id for field in headers["packet_in"] if field.name == "port")
        self._fields_out = tuple(headers["packet_out"])
        self._full_width = full_width

    def encode(self, port: int, frame: bytes) -> p4r.StreamMessageRequest:
        packet = p4r.PacketOut(payload=frame)
        for field in self._fields_out:  # some servers want even the padding
            value = port if field.name == "port" else 0
            bits = field.bitwidth if self._full_width else value.bit_length() or 1
            packet.metadata.add(metadata_id=field.id, value=value.to_bytes((bits + 7) // 8))
        return p4r.StreamMessageRequest(packet=packet)

    def port_of(self, packet: p4r.PacketIn) -> int | None:
        values = (each.value for each in packet.metadata if each.metadata_id == self._port_in)
        return next(map(int.from_bytes, values), None)
