"""tshark as an independent reader of our bytes. It reads files only, and captures nothing.

A decoded packet maps each Wireshark field name to its values, as text and in order:
`packet["mpls.label"] == ["16002", "100001"]`.
"""

import os
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from tests.support.third_party import run_program


def decode_frames(frames, decode_as=(), preferences=()):
    """Decodes Ethernet frames. `decode_as` holds rules such as "mpls.label==100001,pwethcw"."""
    options = [f"-d{rule}" for rule in decode_as] + [f"-o{setting}" for setting in preferences]
    return _decode(frames, (), options)


def decode_bgp(messages):
    """Decodes BGP messages, as one TCP stream with a segment for each."""
    return _decode(messages, ("-T", "50000,179"), ())


def complaints(packet):
    """What tshark found wrong with a decoded packet."""
    return packet.get("_ws.expert.message", []) + packet.get("_ws.malformed", [])


def _decode(payloads, wrapping, options):
    dump = "".join(f"000000 {bytes(payload).hex(' ')}\n" for payload in payloads)
    with tempfile.TemporaryDirectory(prefix="tshark-") as directory:
        capture = Path(directory, "capture.pcapng")
        env = os.environ | {"WIRESHARK_CONFIG_DIR": directory}  # not the user's preferences
        run_program("text2pcap", "-q", *wrapping, "-", capture, stdin=dump.encode(), env=env)
        pdml = run_program("tshark", "-n", "-r", capture, "-T", "pdml", *options, env=env)
    packets = [_fields(packet) for packet in ElementTree.fromstring(pdml).iter("packet")]
    assert len(packets) == len(payloads), f"tshark read {len(packets)} of {len(payloads)} packets"
    return packets


def _fields(packet):
    fields = {}
    for element in packet.iter():
        if name := element.get("name"):
            fields.setdefault(name, []).append(element.get("show", element.get("showname", "")))
    return fields
