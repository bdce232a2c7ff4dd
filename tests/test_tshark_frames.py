"""tshark reads sequence numbers, flow labels and their BGP flags as we meant them."""

import pytest

from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.update import AnnouncementEncoder
from bmv2_env.embedded import Device
from controller.edge.offline import compile_offline
from controller.link.pipeline import load_pipeline
from tests.support.bench import Bench
from tests.support.embedded import push
from tests.support.frames import BROADCAST, ethernet
from tests.support.pe import CORE_PORT, config, route, vpls
from tests.support.tshark import complaints, decode_bgp, decode_frames

PIPELINE = load_pipeline()
HOST, CIRCUIT_PORT = "02:00:00:00:00:0a", 2
FRAME = ethernet(HOST)
TUNNEL_LABEL, PSEUDOWIRE_LABEL = "16002", "2000"
S, C, R, T, F = 0x01, 0x02, 0x04, 0x08, 0x20


def pseudowire(remote_flags, **options):
    """Returns a function that sends one broadcast, and gives what leaves for the remote PE."""
    pe = config(services={"blue": vpls(**options)})
    device = Device()
    push(device, PIPELINE.config)
    for batch in compile_offline(pe, [route(info=(19, remote_flags, 1500))], PIPELINE.room).batches:
        device.write(PIPELINE.schema.encode(batch))

    def send():
        ((port, frame),) = device.process(CIRCUIT_PORT, FRAME)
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


def update(**options):
    bench = Bench(config(services={"blue": vpls(**options)}))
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
    messages = [update(**options) for options, *_ in cases]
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
