"""tshark reads the GRE, bare IP and ARP that the pipeline emits as we mean."""

import pytest

from bmv2_env.embedded import Device
from controller.edge.offline import compile_offline
from controller.link.p4runtime.pipeline import load_pipeline
from ptf_tests.frames import ALICE, BROADCAST, Tag, ethernet, framed, labelled, tagged
from ptf_tests.ipv4 import FAR_IP, IPV4, NEAR_IP, REQUEST, arp, datagram
from tests.support.embedded import push
from tests.support.pe import CORE_PORT, NEXT_HOP_MAC, config, core_mac, route, tunnel, vpls, vpws
from tests.support.tshark import complaints, decode_frames

PIPELINE = load_pipeline()
CIRCUIT_PORT, VLAN, PE_MAC, CORE_IP = 2, 265, "02:00:c0:00:02:01", "198.51.100.1"
TUNNEL_LABEL, PSEUDOWIRE_LABEL, OUR_LABEL = 16002, 2000, 104000
CONTROL_WORD, GOOD_CHECKSUM = 0x02, "1"
SITE = {"site_id": 1, "port": CIRCUIT_PORT, "first_remote_site": 2, "vlans": [VLAN]}
IP_SERVICE = vpws(10, [SITE | {"ce_mac": ALICE, "label_base": OUR_LABEL}], encapsulation="ip")
EXPEDITED = tagged(framed(ALICE, PE_MAC, IPV4, datagram(tos=46 << 2)), [Tag(VLAN)])


def emitted(service, remote, port, frame, decode_as=(), **keys):
    """The one frame that leaves in answer, and tshark's reading of it."""
    device = Device()
    push(device, PIPELINE.config)
    pe = config(services={"blue": service}, **keys)
    for batch in compile_offline(pe, [remote], PIPELINE.capacity).batches:
        device.write(PIPELINE.schema.encode(batch))
    ((_, out),) = device.process(port, frame)
    (packet,) = decode_frames([out], decode_as, ["ip.check_checksum:TRUE"])
    assert complaints(packet) == []
    return out, packet


def ip_route(flags=0):
    return route(info=(11, flags, 1500))


@pytest.mark.parametrize("labels", [[], [TUNNEL_LABEL]])
def test_gre_has_a_good_checksum_and_length_over_the_labels(labels):
    in_gre = [tunnel("192.0.2.2", labels, type="gre")]
    rule = f"mpls.label=={PSEUDOWIRE_LABEL},pwethcw"
    frame = ethernet(ALICE, BROADCAST, size=333)
    out, packet = emitted(vpls(), route(), CIRCUIT_PORT, frame, [rule], tunnels=in_gre)
    assert (packet["ip.src"], packet["ip.dst"]) == (["192.0.2.1"], ["192.0.2.2"])
    assert packet["ip.checksum.status"] == [GOOD_CHECKSUM]
    assert packet["ip.len"] == [str(len(out) - 14)]
    assert (packet["ip.ttl"], packet["ip.flags"]) == (["255"], ["0x02"])
    assert (packet["gre.flags_and_version"], packet["gre.proto"]) == (["0x0000"], ["0x8847"])
    assert packet["mpls.label"] == [str(each) for each in (*labels, PSEUDOWIRE_LABEL)]
    assert (packet["eth.src"], packet["eth.dst"]) == (
        [core_mac(), ALICE],
        [NEXT_HOP_MAC, BROADCAST],
    )


def test_bare_ip_follows_labels_that_have_its_class():
    _, packet = emitted(IP_SERVICE, ip_route(), CIRCUIT_PORT, EXPEDITED)
    assert packet["frame.protocols"][0].startswith("eth:ethertype:mpls:ip")
    assert packet["mpls.label"] == [str(TUNNEL_LABEL), str(PSEUDOWIRE_LABEL)]
    assert (packet["mpls.exp"], packet["ip.dsfield.dscp"]) == (["5", "5"], ["46"])
    assert (packet["ip.src"], packet["ip.dst"]) == ([NEAR_IP], [FAR_IP])
    assert packet["ip.checksum.status"] == [GOOD_CHECKSUM]


def test_bare_ip_in_gre_gives_the_outer_header_its_class():
    in_gre = [tunnel("192.0.2.2", type="gre")]
    _, packet = emitted(IP_SERVICE, ip_route(), CIRCUIT_PORT, EXPEDITED, tunnels=in_gre)
    assert packet["frame.protocols"][0].startswith("eth:ethertype:ip:gre:mpls:ip")
    assert packet["ip.dsfield.dscp"] == ["40", "46"]
    assert packet["ip.checksum.status"] == [GOOD_CHECKSUM] * 2


def test_a_packet_from_the_core_gets_ethernet_again():
    frame = labelled(NEXT_HOP_MAC, core_mac(), [OUR_LABEL], bytes(4) + datagram("239.129.2.3"))
    _, packet = emitted(IP_SERVICE, ip_route(CONTROL_WORD), CORE_PORT, frame)
    assert (packet["eth.src"], packet["eth.dst"]) == ([PE_MAC], ["01:00:5e:01:02:03"])
    assert (packet["vlan.id"], packet["ip.dst"]) == ([str(VLAN)], ["239.129.2.3"])
    assert packet["ip.checksum.status"] == [GOOD_CHECKSUM]


@pytest.mark.parametrize(
    ("port", "tags", "mac"), [(CIRCUIT_PORT, [Tag(VLAN)], PE_MAC), (CORE_PORT, [], core_mac())]
)
def test_an_arp_reply_names_both_ends(port, tags, mac):
    request = tagged(arp(ALICE, BROADCAST, REQUEST, NEAR_IP, CORE_IP), tags)
    ports = [{"port": CORE_PORT, "mac": core_mac(), "address": CORE_IP}]
    _, packet = emitted(IP_SERVICE, ip_route(), port, request, core_ports=ports)
    assert (packet["eth.src"], packet["eth.dst"], packet["arp.opcode"]) == ([mac], [ALICE], ["2"])
    assert (packet["arp.src.hw_mac"], packet["arp.src.proto_ipv4"]) == ([mac], [CORE_IP])
    assert (packet["arp.dst.hw_mac"], packet["arp.dst.proto_ipv4"]) == ([ALICE], [NEAR_IP])
    assert packet.get("vlan.id", []) == [str(tag.vlan) for tag in tags]
