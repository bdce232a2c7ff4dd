"""The keys of a topology file that in-band control needs."""

import pytest

from bmv2_env.errors import LabError
from bmv2_env.lab import Lab, load_topology
from tests.lab.networks.support import copy_demo, edit
from tests.support.switches import lab_switch

MISTAKES = [
    ("loopback: 192.0.2.20", "loopback: 192.0.2.20/32", "expected an address such as 192.0.2.1"),
    ("loopback: 192.0.2.20", "loopback: 192.0.2.1", "192.0.2.1 already belongs to pe1"),
    ("10.2.2.2/30", "10.2.2.2", "expected an address such as 10.0.0.1/24"),
    ("10.2.2.2/30", "10.2.1.2/30", "10.2.1.2 already belongs to p"),
    ("core2: 10.2.2.2", "a/b: 10.2.2.2", "'a/b' cannot name a tap"),
    ("core2: 10.2.2.2", "port2: 10.2.2.2", "one of the lab's own interfaces"),
    ("config: p.conf", "config: q.conf", "q.conf: No such file"),
    ("p.conf, daemons: [ospfd]", "p.conf", "'daemons' is missing"),
    ("[ospfd, ldpd]", "[ospfd, ldp]", "not 'ldp'"),
]


@pytest.fixture
def topology(tmp_path):
    return copy_demo(tmp_path, "frr-core")


@pytest.mark.parametrize(("old", "new", "cause"), MISTAKES, ids=[new for _, new, _ in MISTAKES])
def test_a_mistake_gives_file_line_and_cause(topology, old, new, cause):
    line = topology.read_text().partition(old)[0].count("\n") + 1
    edit(topology, old, new)
    with pytest.raises(LabError) as error:
        load_topology(topology)
    assert str(error.value).startswith(f"{topology}:{line}: ")
    assert cause in str(error.value)


def test_a_lab_says_how_to_get_frr(topology, monkeypatch):
    network, switch = load_topology(topology), lab_switch()
    monkeypatch.setattr("bmv2_env.frr._PROOF", "usr/lib/frr/absent")
    with pytest.raises(LabError, match="install the package frr"), Lab.up(network, switch):
        pass


def test_a_line_that_frr_refuses_is_reported_with_its_router(topology):
    topology.write_text("routers:\n  p: {config: p.yaml, frr: {config: p.conf, daemons: ospfd}}\n")
    topology.with_name("p.yaml").write_text("router_id: 192.0.2.20\nstate_dir: state\n")
    edit(topology.with_name("p.conf"), "router ospf", "router nonsense")
    refusal = pytest.raises(LabError, match=r"(?s)FRR did not start on p: .*router nonsense")
    with refusal, Lab.up(load_topology(topology), lab_switch()):
        pass
