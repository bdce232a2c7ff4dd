"""What a valid file loads as."""

from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest

from bgp import PeerConfig, RouteDistinguisher, RouteTarget, SpeakerConfig
from controller.config import load_config
from controller.config.model import Config, CorePort, NextHop, SwitchConfig, Transit, Tunnel
from controller.config.service_model import AttachmentCircuit, VplsConfig
from tests.unit.config.samples import P_ROUTER, PE, edited

ROOT = Path(__file__).parents[3]


def targets(*texts):
    return frozenset(map(RouteTarget.parse, texts))


def test_a_provider_edge(load, config_path):
    peer = PeerConfig(ip_address("127.0.0.2"), 65001, passive=True)
    assert load(PE) == Config(
        router_id=ip_address("192.0.2.1"),
        state_dir=config_path.parent / "state",
        switch=SwitchConfig("127.0.0.1:9559"),
        bgp=SpeakerConfig(ip_address("192.0.2.1"), 65546, (ip_address("127.0.0.1"), 1179), (peer,)),
        labels=range(5000, 6000),
        core_ports={1: CorePort(1, 0x102030405059)},
        local_tunnel_labels=frozenset({100}),
        tunnels=(Tunnel(ip_network("192.0.2.2/32"), NextHop(1, 0x020000000A01, (200,))),),
        transit=(Transit(300, 301, NextHop(1, 0x020000000B01)),),
        services={
            "blue": VplsConfig(
                name="blue",
                rd=RouteDistinguisher.parse("65546:1"),
                import_targets=targets("65000:10"),
                export_targets=targets("65000:10"),
                site_id=1,
                circuits=(AttachmentCircuit(2), AttachmentCircuit(3, 100)),
                qualified_learning=True,
            ),
            "red": VplsConfig(
                name="red",
                rd=RouteDistinguisher.parse("192.0.2.1:2"),
                import_targets=targets("65000:20"),
                export_targets=targets("65000:21"),
                site_id=2,
                circuits=tuple(AttachmentCircuit(4, vlan, tpid=0x88A8) for vlan in (7, 8, 9)),
            ),
        },
    )


def test_optional_keys(load):
    text = edited("target: bmv2", "device_id: 0\n  election_id: 7\n  interfaces: {2: eth2}")
    text = edited("passive: true", "port: 1790, hold_time: 0, connect_retry: 0.5", text)
    text = edited("50:59}", "50:59, mtu: 1600}", text)
    text = edited("vlan: 100}", "vlan: 100, inner_vlan: 5}", text)
    service_keys = "mtu: 9000\n    control_word: false\n    mac_aging: 0\n    block_size: 16"
    config = load(edited("learning: qualified", service_keys, text))

    assert config.switch == SwitchConfig(
        "127.0.0.1:9559", device_id=0, election_id=7, interfaces={2: "eth2"}
    )
    assert config.bgp.peers == (PeerConfig(ip_address("127.0.0.2"), 65001, 1790, False, 0, 0.5),)
    assert config.core_ports[1].mtu == 1600
    blue = config.services["blue"]
    assert (blue.mtu, blue.control_word, blue.mac_aging, blue.block_size) == (9000, False, 0, 16)
    assert blue.circuits[1] == AttachmentCircuit(3, 100, 5)


@pytest.mark.parametrize(
    ("action", "swap", "push"),
    [
        ("pop: true", None, ()),
        ("swap: 0", 0, ()),
        ("swap: 16, pop: false", 16, ()),
        ("swap: 16, push: [17, 18, 2]", 16, (17, 18, 2)),
    ],
)
def test_transit_actions(load, action, swap, push):
    (transit,) = load(edited("swap: 301", action)).transit
    assert (transit.swap, transit.next_hop.labels) == (swap, push)


@pytest.mark.parametrize(
    ("written", "address", "port"),
    [("'[::1]:1179'", "::1", 1179), ("::1", "::1", 179), ("127.0.0.1", "127.0.0.1", 179)],
)
def test_listen_addresses(load, written, address, port):
    config = load(P_ROUTER + f"asn: 1\nbgp:\n  listen: {written}\n")
    assert config.bgp.listen == (ip_address(address), port)


@pytest.mark.parametrize("address", ["localhost:9559", "[::1]:9559", "unix:/run/switch.sock"])
def test_switch_addresses(load, address):
    assert load(edited("127.0.0.1:9559", f"'{address}'")).switch.address == address


def test_sections_left_empty_hold_nothing(load):
    assert load(P_ROUTER + "services:\ntunnels:\ncore_ports: []\n") == load(P_ROUTER)


def test_the_default_pool_does_not_constrain_a_router_without_services(load):
    assert load(P_ROUTER + "local_tunnel_labels: [100000]\n").local_tunnel_labels == {100000}


def test_state_dir_follows_the_file_and_not_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/p.yaml").write_text(P_ROUTER)
    monkeypatch.chdir(tmp_path)
    assert load_config(Path("etc/p.yaml")).state_dir == tmp_path / "etc/state"


def test_an_absolute_state_dir_is_kept(load):
    assert load(edited("state_dir: state", "state_dir: /var/lib/p")).state_dir == Path("/var/lib/p")


@pytest.mark.parametrize("name", ["Blue", "0100", "no", "65000:10", "Zürich Süd", "x-ray"])
def test_service_names_stay_text(load, name):
    assert load(edited("blue:", f"{name}:")).services[name].name == name


def test_eight_thousand_services(load):
    services = "".join(
        f"  s{n}: {{rd: 1:{n}, route_target: 1:{n}, site_id: 1,"
        f" circuits: [{{port: {n // 4000}, vlan: {n % 4000 + 1}}}]}}\n"
        for n in range(8000)
    )
    config = load(P_ROUTER + "services:\n" + services)
    assert len(config.services) == 8000
    assert config.services["s7999"].circuits == (AttachmentCircuit(1, 4000),)


def test_the_example_routers_agree_on_their_link():
    edge = load_config(ROOT / "examples/pe.yaml")
    core = load_config(ROOT / "examples/p-router.yaml")
    assert core.bgp is None
    assert {tunnel.next_hop.mac for tunnel in edge.tunnels} == {core.core_ports[1].mac}
    pushed = {tunnel.next_hop.labels[0] for tunnel in edge.tunnels}
    assert pushed | edge.local_tunnel_labels == {transit.label for transit in core.transit}
