"""What stands behind the taps in place of a switch and its neighbours."""

import subprocess
from ipaddress import IPv4Address
from pathlib import Path

from bmv2_env.programs import find
from controller.host.taps import Taps, TapSettings

TAPS = {
    1: TapSettings("core1", 0x020000000001, 1500),
    2: TapSettings("core2", 0x020000000002, 9000),
}
ARP = bytes.fromhex("0806 0001 0800 06 04")
REQUEST, REPLY = b"\0\1", b"\0\2"


def ip(*lines):
    subprocess.run([find("ip"), "-batch", "-"], input="\n".join(lines), text=True, check=True)


def attribute(interface, name):
    return Path("/sys/class/net", interface, name).read_text().strip()


class FarEnd:
    def __init__(self):
        self.taps = Taps(self._receive)
        self.hosts = {}
        """The MAC of each (port, address) that answers ARP."""
        self.arps = []
        """The port, operation and target of each ARP packet from the kernel."""
        self.frames = []

    def _receive(self, port, frame):
        self.frames.append((port, frame))
        if frame[12:20] != ARP:
            return
        operation, sender, target = frame[20:22], frame[22:32], frame[38:42]
        self.arps.append((port, operation, str(IPv4Address(target))))
        if operation == REQUEST and (mac := self.hosts.get((port, IPv4Address(target)))):
            mac = mac.to_bytes(6)
            self.taps.deliver(port, sender[:6] + mac + ARP + REPLY + mac + target + sender)

    def ask(self, port, sender, target):
        mac = bytes.fromhex("0200000000ff")
        addresses = mac + IPv4Address(sender).packed + bytes(6) + IPv4Address(target).packed
        self.taps.deliver(port, b"\xff" * 6 + mac + ARP + REQUEST + addresses)
