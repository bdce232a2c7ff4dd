"""tshark reads the L2TPv3 data that the pipeline emits as we mean."""

import pytest

from bmv2_env.embedded import Device
from controller.link.p4runtime.pipeline import load_pipeline
from ptf_tests.frames import ALICE, BOB, Tag, framed, tagged
from ptf_tests.ipv4 import FAR_IP, IPV4, NEAR_IP, datagram
from ptf_tests.signalled import L2tpWire
from tests.support.bench import Bench
from tests.support.embedded import push
from tests.support.pe import CORE_PORT, NEXT_HOP_MAC, config, core_mac
from tests.support.tshark import complaints, decode_frames

PIPELINE = load_pipeline()
CIRCUIT_PORT, VLAN, GOOD_CHECKSUM = 2, 265, "1"
COOKIE_SETTINGS = {0: "None", 4: "4 Byte Cookie", 8: "8 Byte Cookie"}
FRAME = tagged(framed(ALICE, BOB, IPV4, datagram(size=333)), [Tag(VLAN)])


def emitted(wire, encapsulation):
    circuit = {"port": CIRCUIT_PORT, "vlan": VLAN}
    line = {"type": "pseudowire", "circuit": circuit, "encapsulation": encapsulation} | wire.end()
    route = {"to": "0.0.0.0/0", "type": "ip", "port": CORE_PORT, "next_hop_mac": NEXT_HOP_MAC}
    bench = Bench(config(services={"line": line}, tunnels=[route], l2tp={}))
    bench.edge.inbox.session_changed(wire.key.peer, None)
    bench.edge.inbox.pseudowire_changed(wire.key, wire.state(None, None))
    bench.run()
    device = Device()
    push(device, PIPELINE.config)
    device.write(PIPELINE.schema.encode(bench.writes))
    ((_, out),) = device.process(CIRCUIT_PORT, FRAME)
    return out


@pytest.mark.parametrize("sublayer", [False, True])
@pytest.mark.parametrize("cookie_bytes", COOKIE_SETTINGS)
def test_the_customers_frame_follows_the_session_cookie_and_sublayer(cookie_bytes, sublayer):
    wire = L2tpWire(2, cookie_bytes=cookie_bytes, sublayer=sublayer)
    frames = [emitted(wire, mode) for mode in ("ethernet", "ethernet-vlan")]
    # With no control messages to read, tshark must be told what they would have agreed.
    preferences = [
        "ip.check_checksum:TRUE",
        f"l2tp.cookie_size:{COOKIE_SETTINGS[cookie_bytes]}",
        f"l2tp.l2_specific:{'Default L2-Specific' if sublayer else 'None'}",
    ]
    packets = decode_frames(frames, ["l2tp.pw_type==0,eth"], preferences)
    cookies = [wire.session.remote_cookie.hex(":")] if cookie_bytes else []
    for out, packet, vlans in zip(frames, packets, ([], [str(VLAN)]), strict=True):
        assert complaints(packet) == []
        assert (packet["ip.src"], packet["ip.dst"]) == (
            ["192.0.2.1", NEAR_IP],
            ["192.0.2.2", FAR_IP],
        )
        assert (packet["ip.proto"][0], packet["ip.len"]) == ("115", [str(len(out) - 14), "333"])
        assert packet["ip.checksum.status"] == [GOOD_CHECKSUM] * 2
        assert {int(each, 0) for each in packet["l2tp.sid"]} == {wire.session.remote_id}
        assert packet.get("l2tp.cookie", []) == cookies
        assert packet.get("l2tp.l2_spec_sequence", []) == ["0"] * sublayer
        assert (packet["eth.src"], packet["eth.dst"]) == ([core_mac(), ALICE], [NEXT_HOP_MAC, BOB])
        assert packet.get("vlan.id", []) == vlans
