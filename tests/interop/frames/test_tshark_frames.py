"""tshark reads sequence numbers, flow labels, service tags and their signalling as we mean."""

import pytest

from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.update import AnnouncementEncoder
from bmv2_env.embedded import Device
from controller.edge.offline import compile_offline
from controller.link.p4runtime.pipeline import load_pipeline
from tests.support.bench import Bench
from tests.support.embedded import push
from tests.support.frames import BROADCAST, ethernet
from tests.support.pe import CORE_PORT, config, route, vpls, vpws
from tests.support.tshark import complaints, decode_bgp, decode_frames

PIPELINE = load_pipeline()
HOST, CIRCUIT_PORT = "02:00:00:00:00:0a", 2
FRAME = ethernet(HOST)
TUNNEL_LABEL, PSEUDOWIRE_LABEL = "16002", "2000"
SITE = {"site_id": 1, "port": CIRCUIT_PORT, "first_remote_site": 2, "vlans": [265, 301, 414]}
S, C, R, T, F = 0x01, 0x02, 0x04, 0x08, 0x20


def pseudowire(remote_flags, **options):
    """Returns a function that sends one broadcast, and gives what leaves for the remote PE."""
    return sender(vpls(**options), route(info=(19, remote_flags, 1500)), FRAME)


def sender(service, remote, arriving):
    pe = config(services={"blue": service})
    device = Device()
    push(device, PIPELINE.config)
    for batch in compile_offline(pe, [remote], PIPELINE.capacity).batches:
        device.write(PIPELINE.schema.encode(batch))

    def send():
        ((port, frame),) = device.process(CIRCUIT_PORT, arriving)
        assert port == CORE_PORT
        return frame

    return send


def test_sequence_numbers_go_from_one_to_65535_and_then_skip_zero():
    send = pseudowire(C | S, sequencing=True)
    frames = [send() for _ in range(65537)]
    numbers = [int.from_bytes(frame[: -len(FRAME)][-2:]) for frame in frames]
    assert numbers == [*range(1, 65536), 1, 2]

    packets = decode_frames([frames[0], *frames[-3:]], [f"mpls.label=={PSEUDOWIRE_LABEL},pwethcw"])
    read = [packet["pweth.cw.sequence_number"] for packet in packets]
    assert read == [["1"], ["65535"], ["1"], ["2"]]
    for packet in packets:
        assert packet["mpls.label"] == [TUNNEL_LABEL, PSEUDOWIRE_LABEL]
        assert (packet["eth.src"][1], packet["eth.dst"][1]) == (HOST, BROADCAST)
        assert complaints(packet) == []


@pytest.mark.parametrize(("control_word", "payload"), [(C, "pwethcw"), (0, "pwethnocw")])
def test_the_flow_label_is_last_with_a_ttl_of_one(control_word, payload):
    frame = pseudowire(control_word | R, flow_label="send")()
    flow_label = int.from_bytes(frame[22:26]) >> 12
    (packet,) = decode_frames([frame], [f"mpls.label=={flow_label},{payload}"])
    assert flow_label >= 16
    assert packet["mpls.label"] == [TUNNEL_LABEL, PSEUDOWIRE_LABEL, str(flow_label)]
    assert packet["mpls.bottom"] == ["0", "0", "1"]
    assert packet["mpls.ttl"] == ["255", "255", "1"]
    assert packet["mpls.exp"] == ["0", "0", "0"]
    assert (packet["eth.src"][1], packet["eth.dst"][1]) == (HOST, BROADCAST)
    assert complaints(packet) == []


@pytest.mark.parametrize(("control_word", "payload"), [(C, "pwethcw"), (0, "pwethnocw")])
def test_tagged_mode_puts_the_service_tag_over_the_customers(control_word, payload):
    service = vpws(10, [SITE], encapsulation="ethernet-vlan")
    arriving = ethernet(HOST, tags=[5 << 13 | 1 << 12 | 265, 2 << 13 | 77])
    frame = sender(service, route(info=(4, control_word, 1500)), arriving)()
    (packet,) = decode_frames([frame], [f"mpls.label=={PSEUDOWIRE_LABEL},{payload}"])
    assert packet["mpls.label"] == [TUNNEL_LABEL, PSEUDOWIRE_LABEL]
    assert (packet["eth.src"][1], packet["eth.dst"][1]) == (HOST, BROADCAST)
    assert packet["vlan.id"] == ["265", "77"]
    assert packet["vlan.priority"] == ["5", "2"]
    assert packet["vlan.dei"] == ["1", "0"]
    assert complaints(packet) == []


def update(service, routes=()):
    bench = Bench(config(services={"blue": service}), routes)
    bench.wait(3)  # for a multihomed site to win its election
    ((block, attributes),) = bench.announced.values()
    encoded = encode_attributes(attributes, four_octet_as=True)
    return AnnouncementEncoder(attributes.next_hop, encoded).encode(block)


def test_the_update_carries_each_flag_and_the_preference():
    cases = [
        ({"control_word": False}, 0, 0),
        ({"sequencing": True}, C | S, 0),
        ({"flow_label": "send"}, C | T, 0),
        ({"flow_label": "receive"}, C | R, 0),
        ({"multihoming": {"preference": 700}}, C | F, 700),
    ]
    messages = [update(vpls(**options)) for options, *_ in cases]
    packets = decode_bgp(messages)
    for (_, flags, preference), message, packet in zip(cases, messages, packets, strict=True):
        assert [int(each, 16) for each in packet["bgp.ext_com_l2.c_flags"]] == [flags]
        assert packet["bgp.ext_com_l2.flag_s"] == [str(int(bool(flags & S)))]
        assert packet["bgp.ext_com_l2.flag_f"] == [str(int(bool(flags & F)))]
        # tshark has no field for the community's last two octets.
        assert (
            bytes([0x80, 0x0A, 19, flags]) + (1500).to_bytes(2) + preference.to_bytes(2) in message
        )
        if preference:
            assert packet["bgp.update.path_attribute.local_pref"] == [str(preference)]
        assert complaints(packet) == []


def test_a_point_to_point_update_carries_its_encapsulation_block_and_status_vector():
    site = SITE | {"label_base": 104000}
    no_tunnel = route(3, pe="192.0.2.99", info=(5, C, 1500))
    messages = [
        update(vpws(10, [site], encapsulation="ethernet-vlan")),
        update(vpws(10, [site], encapsulation="ethernet"), [no_tunnel]),
    ]
    packets = decode_bgp(messages)
    assert [packet["bgp.ext_com_l2.encaps_type"] for packet in packets] == [["4"], ["5"]]
    for packet in packets:
        assert packet["bgp.vplsbgp.ce_id"] == ["1"]
        assert packet["bgp.vplsbgp.labelblock.offset"] == ["2"]
        assert packet["bgp.vplsbgp.labelblock.size"] == ["3"]
        assert packet["bgp.vplsbgp.labelblock.base"][0].split()[0] == "104000"
        assert complaints(packet) == []
    # tshark has no field for the vector: it counts those bytes in the NLRI, and steps over them.
    assert [packet["bgp.vplsad.length"] for packet in packets] == [["17"], ["21"]]
    base, second_of_three_is_down = (104000 << 4 | 1).to_bytes(3), bytes.fromhex("01 0003 40")
    assert base + second_of_three_is_down in messages[1]
