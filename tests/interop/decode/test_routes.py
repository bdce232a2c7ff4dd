"""Routes from captures and from ExaBGP."""

import gzip
import json
from ipaddress import ip_address
from pathlib import Path

import pytest

from bgp import PeerConfig, SpeakerConfig
from bgp import Speaker as BgpSpeaker
from controller.config import load_routes
from controller.errors import UserError
from controller.tools.decode.routes import read_routes
from tests.support import bgp_bytes as bgp
from tests.support.bgp_values import attributes, block, path, targets
from tests.support.exabgp import exabgp
from tests.support.ports import free_port
from tests.support.waiting import eventually
from tests.unit.decode.captures import Speaker, announce, write

YAML = Path(__file__).parents[3] / "examples" / "routes.yaml"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "routes"


def read(file):
    warnings = []
    return read_routes(file, warnings.append), warnings


def sites(file):
    return [route.block.site_id for route in read(file)[0]]


def test_yaml_is_read_as_before_and_gzipped(file):
    file.write_bytes(gzip.compress(YAML.read_bytes()))
    assert read(file) == read(YAML) == (load_routes(YAML), [])
    file.write_bytes(gzip.compress(b"- rd: 1\n"))
    with pytest.raises(UserError, match=f"{file}:1: "):
        read(file)


def test_announcements_less_withdrawals_in_order(file):
    withdrawals = bgp.withdrawal(bgp.nlri(1) + bgp.nlri(2) + bgp.with_length(bgp.nlri(3)[2:14]))
    again = bgp.announcement(bgp.nlri(2, base=2000))
    write(file, Speaker().open(*map(announce, (1, 2, 3)), withdrawals, again))
    assert read(file) == ([(block(2, base=2000), attributes(), None)], [])


def test_each_peer_has_its_own_paths_and_the_best_comes_first(file):
    better = bgp.announcement(bgp.nlri(1, base=2000), bgp.USUAL + bgp.local_pref(200))
    second = Speaker("192.0.2.3").open(better, announce(2), bgp.withdrawal(bgp.nlri(2)))
    write(file, Speaker().open(announce(1), announce(2)) + second)
    assert [route.block for route in read(file)[0]] == [block(1, base=2000), block(1), block(2)]


def test_a_new_session_replaces_the_last_and_an_ended_one_stands(file):
    cease = bgp.message(bgp.NOTIFICATION, b"\6\2")
    first = Speaker().open(bgp.open_message(), announce(1), cease)
    assert sites(write(file, first)) == [1]
    second = Speaker(ports=(50001, 179)).open(bgp.open_message(), announce(2))
    assert sites(write(file, first + second)) == [2]


def test_whatever_may_have_cost_routes_is_a_warning(file):
    packets = Speaker().open(announce(1), announce(2), bgp.announcement(bgp.nlri(1), bgp.ORIGIN))
    del packets[2]
    routes, warnings = read(write(file, packets))
    assert routes == []
    assert [each.removeprefix(f"{file}: ") for each in warnings] == [
        f"packet 3: the capture lacks {len(announce(2))} octets of the stream",
        "packet 3: AS_PATH is missing",
        "no label block is announced in it and left standing",
    ]


async def test_the_real_exabgp_s_log_gives_back_what_it_was_sent(file):
    here, there, port = ip_address("127.0.0.1"), ip_address("127.0.0.2"), free_port()
    peers = (PeerConfig(there, 65000, passive=True),)
    config = SpeakerConfig(
        router_id=ip_address("192.0.2.2"), asn=65000, listen=(here, port), peers=peers
    )
    sent = attributes(
        route_targets=targets("65000:10", "192.0.2.1:20", "4200000000:30"),
        as_path=path(65001, 4200000000),
        local_pref=70,
        med=5,
    )
    blocks = [block(1, base=300000), block(2, rd="192.0.2.2:7"), block(3)]
    speaker = BgpSpeaker(config, lambda key, best: None)
    await speaker.start()
    try:
        for each in blocks:
            speaker.announce(each, sent)
        ends = {"address": there, "peer_address": here, "peer_port": port}
        with exabgp(router_id="192.0.2.1", **ends) as remote:
            await eventually(lambda: len(remote.routes()) == 3, "the routes")
            speaker.withdraw(blocks.pop().key)
            await eventually(lambda: len(remote.routes()) == 2, "the withdrawal")
            file.write_text("".join(f"{json.dumps(each)}\ndone\n" for each in remote.events()))
    finally:
        await speaker.stop()
    routes, warnings = read(file)
    assert (set(routes), warnings) == ({(each, sent, None) for each in blocks}, [])


def event(kind="update", **neighbor):
    ends = {"address": {"local": "192.0.2.1", "peer": "192.0.2.2"}, "asn": {"local": 1, "peer": 1}}
    return json.dumps({"exabgp": "4.0.1", "type": kind, "neighbor": ends | neighbor}) + "\n"


def version_4_update(**changes):
    nlri = {"rd": "65000:1", "endpoint": 2, "base": 1000, "offset": 1, "size": 8} | changes
    communities = [{"value": int.from_bytes(each)} for each in (bgp.TARGET, bgp.LAYER2_INFO)]
    update = {
        "attribute": {"origin": "igp", "as-path": [65001], "extended-community": communities},
        "announce": {"l2vpn vpls": {"192.0.2.2": [nlri]}},
    }
    return event(direction="receive", message={"update": update})


def test_version_4_and_a_log_that_is_still_being_written(file):
    restart = event("state", state="down") + event("state", state="up")
    file.write_text(version_4_update(endpoint=9) + restart + version_4_update() + event()[:40])
    assert read(file) == (
        [(block(), attributes(as_path=path(65001)), None)],
        [f"{file}:5: the last line is cut short, and is left out"],
    )


def test_every_bad_line_is_named(file):
    lines = [version_4_update(base=2**20), event()[:-3] + "\n", event(message=[]), event(asn={})]
    file.write_text("".join(lines))
    with pytest.raises(UserError) as refusal:
        read(file)
    assert str(refusal.value).replace(f"{file}:", "").splitlines() == [
        "1: base must be a number from 0 to 1048575, not 1048576",
        "2: not valid JSON: Expecting ',' delimiter",
        "3: the event does not have the form that ExaBGP 4 or 5 gives it",
        "4: the event lacks 'local'",
    ]
