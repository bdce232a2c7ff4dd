"""Captures laid out by scapy, and `decode` run on them."""

import io
import json
from contextlib import redirect_stdout

from scapy.layers.inet import IP, TCP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.utils import PcapWriter

from controller.cli.main import main
from tests.support import bgp_bytes as bgp

KEEPALIVE = bgp.message(bgp.KEEPALIVE)
LINK = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


class Speaker:
    """One end of a TCP connection. Its packets start at the IP header."""

    def __init__(self, source="192.0.2.2", to="192.0.2.1", ports=(50000, 179), sequence=1000):
        self._ip = (IPv6 if ":" in source else IP)(src=source, dst=to)
        self._ports = ports
        self.sequence = sequence

    def other_end(self):
        return Speaker(self._ip.dst, self._ip.src, self._ports[::-1], 7000)

    def send(self, data=b"", flags="P", ack=0):
        source, destination = self._ports
        tcp = TCP(sport=source, dport=destination, seq=self.sequence, ack=ack, flags=flags)
        self.sequence = (self.sequence + len(data) + (flags[0] in "SF")) % 2**32
        return self._ip / tcp / data

    def open(self, *messages):
        return [self.send(flags="S"), *map(self.send, messages)]


def write(path, packets, header=LINK, link_type=1, **options):
    with PcapWriter(str(path), **options) as writer:
        writer.linktype = link_type  # as an argument, 0 is taken for none
        writer.write_header(None)
        for number, packet in enumerate(packets):
            data = header + bytes(packet) if isinstance(header, bytes) else bytes(header / packet)
            writer.write_packet(data, sec=1_700_000_000 + number, usec=250)
    return path


def run(*arguments):
    with redirect_stdout(io.StringIO()) as printed:
        status = main(["decode", *map(str, arguments)])
    return status, printed.getvalue()


def decoded(*arguments):
    return json.loads(run("--json", *arguments)[1])


def announce(site_id):
    return bgp.announcement(bgp.nlri(site_id))


def story(records):
    """The site of each announcement, and the type of everything else."""
    return [
        blocks[0]["site_id"] if (blocks := each["fields"].get("announced")) else each["type"]
        for each in records
    ]
