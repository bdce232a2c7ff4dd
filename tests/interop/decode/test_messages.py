"""The values in each protocol, beside tshark's where it reads them."""

from ipaddress import IPv4Address

import pytest
from scapy.layers.inet import GRE, IP, UDP

from l2tp.avps import Avp, Kind
from l2tp.message import CONTROL_PREFIX, encode
from tests.support import bgp_bytes as bgp
from tests.support.frames import ethernet, labelled, mac
from tests.support.tshark import decode_bgp, decode_frames
from tests.unit.decode.captures import LINK, Speaker, announce, decoded, run
from tests.unit.ldp import wire_bytes as ldp

CUSTOMER = "02:00:00:00:00:0a"
OUT, BACK = IP(src="192.0.2.2", dst="192.0.2.1"), IP(src="192.0.2.1", dst="192.0.2.2")
DISCARD = OUT / UDP(sport=9, dport=9)


def fields_of(data, *options):
    [record] = decoded(bytes(data).hex(), *options)
    assert record["error"] is None
    return record["fields"]


def pseudowire(frame, labels=(1002, 300000), control_word=True):
    return labelled(frame, labels, LINK.dst, LINK.src, control_word)


def ip_frame(destination, packet=DISCARD):
    return mac(destination) + mac(CUSTOMER) + b"\x08\0" + bytes(packet)


def over_ip(header, packet):
    return bytes(LINK / IP(src=header.src, dst=header.dst, proto=115) / packet)


def test_bgp_agrees_with_tshark():
    path = bgp.as_path(4200000000, 65001) + bgp.local_pref(70) + bgp.originator_id("192.0.2.9")
    update = bgp.announcement(bgp.nlri(7, 9, 11, 262145), bgp.ORIGIN + path + bgp.COMMUNITIES)
    opening = bgp.open_message(4200000000, hold_time=33)
    their_open, theirs = decode_bgp([opening, update])
    ours = fields_of(opening)
    assert [str(ours["asn"])] == their_open["bgp.cap.4as"]
    assert [str(ours["hold_time"])] == their_open["bgp.open.holdtime"]
    assert [ours["router_id"]] == their_open["bgp.open.identifier"]
    ours = fields_of(update)
    values = ours["announced"][0] | ours["attributes"] | ours["layer2_info"]
    for name, field in {
        "rd": "bgp.vplsad.rd",
        "site_id": "bgp.vplsbgp.ce_id",
        "offset": "bgp.vplsbgp.labelblock.offset",
        "size": "bgp.vplsbgp.labelblock.size",
        "base": "bgp.vplsbgp.labelblock.base",
        "local_pref": "bgp.update.path_attribute.local_pref",
        "originator_id": "bgp.update.path_attribute.originator_id",
        "mtu": "bgp.ext_com_l2.l2_mtu",
        "encapsulation": "bgp.ext_com_l2.encaps_type",
    }.items():
        assert str(values[name]) == theirs[field][0].split()[0], name
    assert values["as_path"].split() == theirs["bgp.update.path_attribute.as_path_segment.as4"]
    assert (values["flags"], values["route_targets"]) == (["control-word"], ["65000:10"])


def test_every_kind_of_route():
    named = bgp.ORIGIN + bgp.as_path() + bgp.attribute(0xC0, 16, bgp.TARGET + bgp.VPLS_ID)
    messages = [
        bgp.announcement(bgp.nlri(tlvs=bytes.fromhex("01 0008 41"))),
        bgp.announcement(b"\x60" + bgp.RD + bytes((192, 0, 2, 2)), named),
        bgp.update(bgp.USUAL + bgp.reach(bgp.LABELLED_NLRI, family=bgp.LABELLED)),
        bgp.update(named + bgp.reach(bgp.SPAN_NLRI, family=bgp.SPANS)),
        bgp.join(bgp.membership()),
    ]
    block, *others = (fields_of(each)["announced"][0] for each in messages)
    assert block["down"] == [2, 8]
    assert others == [
        {"kind": "member", "rd": "65000:1", "pe": "192.0.2.2", "vpls_id": "65000:7"},
        {"kind": "prefix", "prefix": "10.1.2.0/24", "label": 1000},
        {"kind": "span", "rd": "65000:1", "vpls_id": "65000:7", "vlans": []},
        {"kind": "route-target", "asn": 65000, "route_target": "65000:10", "bits": 96},
    ]
    assert fields_of(bgp.END_OF_RIB)["end_of_rib"] == "l2vpn"
    evpn = bgp.update(bgp.USUAL + bgp.reach(b"\1\0", family=b"\0\x19\x46"))
    assert decoded(evpn.hex())[0]["notes"] == ["routes of evpn are not decoded"]


def test_ldp_agrees_with_tshark():
    mapping = ldp.mapping(299776, pw_id=42, group=3, state=6)
    frame = LINK / Speaker(ports=(50000, 646)).send(ldp.pdu("192.0.2.7", mapping))
    [theirs], ours = decode_frames([frame]), fields_of(frame)
    values = ours | ours["fec"][0]
    for name, field in {
        "lsr_id": "ldp.hdr.ldpid.lsr",
        "label": "ldp.msg.tlv.generic.label",
        "pw_id": "ldp.msg.tlv.fec.pw.pwid",
        "group": "ldp.msg.tlv.fec.pw.groupid",
        "mtu": "ldp.msg.tlv.fec.vc.intparam.mtu",
    }.items():
        assert [str(values[name])] == theirs[field], name
    assert ours["pw_status"] == ["circuit-receive-fault", "circuit-transmit-fault"]


@pytest.mark.parametrize("kind", [ldp.MAPPING, ldp.RELEASE])
def test_fec_129_is_shown_in_the_order_of_the_wire(kind):
    fec = ldp.fec129((1, bgp.VPLS_ID), (1, bytes((192, 0, 2, 2))), (1, bytes((192, 0, 2, 1))))
    [element] = fields_of(ldp.pdu("192.0.2.2", ldp.message(kind, fec, ldp.label(99))))["fec"]
    assert [element[name] for name in ("agi", "saii", "taii")] == ["65000:7", OUT.src, OUT.dst]


def test_each_ldp_message_stands_or_falls_alone():
    ipv6 = ldp.message(ldp.MAPPING, ldp.tlv(0x100, "02 0002 00"), ldp.label(99))
    pdu = ldp.pdu("192.0.2.2", ldp.mapping(5), ipv6, ldp.hello(IPv4Address("192.0.2.2")))
    bad, foreign, hello = decoded(bytes(LINK / OUT / UDP(sport=646, dport=646) / pdu).hex())
    assert "reserved label 5" in bad["error"]
    assert foreign["error"] is None
    assert "unsupported address family" in foreign["notes"][0]
    assert hello["fields"]["transport_address"] == "192.0.2.2"


def test_a_pseudowire_in_gre_agrees_with_tshark():
    inner = pseudowire(ethernet(CUSTOMER, tags=(20, 7)))[14:]
    frame = LINK / OUT / GRE(proto=0x8847, chksum_present=1) / inner
    [theirs], ours = decode_frames([frame], ["mpls.label==300000,pwethcw"]), fields_of(frame)
    assert [str(each["label"]) for each in ours["labels"]] == theirs["mpls.label"]
    assert list(map(str, ours["frame"]["vlans"])) == theirs["vlan.id"]
    assert ours["frame"]["source"] == theirs["eth.src"][-1]
    assert (ours["tunnel"], ours["control_word"], ours["guessed"]) == (
        "gre",
        True,
        ["control_word"],
    )


@pytest.mark.parametrize("control_word", [True, False])
@pytest.mark.parametrize("first", ["00:00", "10:00", "45:00", "60:00", "ff:ff"])
def test_the_control_word_is_guessed_whatever_the_mac_starts_with(control_word, first):
    destination = f"{first}:00:00:00:01"
    ours = fields_of(pseudowire(ip_frame(destination), control_word=control_word))
    assert (ours["control_word"], ours["frame"]["destination"]) == (control_word, destination)


def test_a_guess_is_called_one_and_a_flag_replaces_it():
    frame = pseudowire(ethernet(CUSTOMER))
    assert "control word yes (a guess)" in run(frame.hex())[1]
    told = fields_of(frame, "--no-control-word", "--flow-label")
    assert (told["guessed"], told["flow_label"]) == ([], 300000)
    assert told["frame"]["destination"] == "00:00:00:00:ff:ff"


def test_a_flow_label_a_sequence_number_and_a_channel():
    frame = bytearray(pseudowire(ethernet(CUSTOMER), (1002, 300000, 524300)))
    frame[25], frame[29] = 1, 9
    ours = fields_of(frame)
    assert (ours["flow_label"], ours["sequence"]) == (524300, 9)
    assert "flow_label" in ours["guessed"]
    channel = pseudowire(bytes.fromhex("10000007") + bytes(24), control_word=False)
    assert fields_of(channel)["channel_type"] == "0x0007"


def test_a_customer_s_bgp_is_payload():
    assert "frame" in fields_of(pseudowire(ip_frame(LINK.dst, Speaker().send(announce(1)))))


def test_l2tp_control_agrees_with_tshark_and_lays_out_the_data():
    avps = {
        Avp.LOCAL_SESSION_ID: (77).to_bytes(4),
        Avp.REMOTE_SESSION_ID: (88).to_bytes(4),
        Avp.CIRCUIT_STATUS: b"\0\1",
        Avp.COOKIE: bytes(4),
    }
    reply = over_ip(OUT, CONTROL_PREFIX + encode(5, 2, 3, Kind.ICRP, avps))
    data = over_ip(BACK, (77).to_bytes(4) + bytes(4) + ethernet(CUSTOMER))
    control, carried = (each["fields"] for each in decoded(f"{reply.hex()}\n\n{data.hex()}"))
    [theirs] = decode_frames([reply])
    assert [str(control["avps"]["local_session_id"])] == theirs["l2tp.avp.local_session_id"]
    assert [[str(control["ns"])], [str(control["nr"])]] == [theirs["l2tp.Ns"], theirs["l2tp.Nr"]]
    assert (carried["cookie"], carried["sublayer"], carried["guessed"]) == ("00000000", False, [])
    assert fields_of(data, "--cookie-length", 4)["cookie"] == "00000000"


@pytest.mark.parametrize("cookie", [b"", b"abcd", b"abcdefgh"])
@pytest.mark.parametrize("sublayer", [b"", b"\x40\0\0\7"])
def test_l2tp_data_alone_is_guessed(cookie, sublayer):
    ours = fields_of(b"\0\0\0\1" + cookie + sublayer + ip_frame(LINK.dst), "--as", "l2tp")
    assert (ours["cookie"], ours["sequence"]) == (cookie.hex(), 7 if sublayer else None)
    assert (ours["frame"]["source"], ours["guessed"]) == (CUSTOMER, ["cookie", "sublayer"])


def test_a_peer_s_text_cannot_drive_the_terminal():
    hello = encode(5, 0, 0, Kind.HELLO, {Avp.HOST_NAME: "pé\x1b[2J\n#2".encode()})
    frame = bytes(LINK / OUT / UDP(sport=1701, dport=1701) / hello)
    assert r"host name pé\x1b[2J\n#2" in run(frame.hex())[1]
    assert fields_of(frame)["avps"]["host_name"] == "pé\x1b[2J\n#2"
