"""`audit`, `show counters` and `show drops`, on each Tofino server's behaviour."""

import pytest
from finsy.proto import p4r

from controller.management.client import ask
from tests.lab.tofino.test_servers import SERVERS, A, on_tofino
from tests.support.controller import controller
from tests.support.frames import ethernet
from tests.support.tofino_servers import TofinoServer
from tests.support.waiting import wait_until


@pytest.fixture(params=SERVERS)
def pe(tmp_path, request):
    with (
        TofinoServer(request.param, [1, 128, 136]) as switch,
        controller(tmp_path, on_tofino(tmp_path, request.param, switch.address)) as pe,
    ):
        wait_until(pe.settled)
        pe.device = switch.device
        pe.device.process(128, ethernet(A))
        wait_until(lambda: pe.settled(macs=1))
        yield pe


def delete_all(device, name):
    [table] = (each.preamble.id for each in device.p4info.tables if each.preamble.name == name)
    found = device.read(p4r.ReadRequest(entities=[{"table_entry": {"table_id": table}}]))
    device.write(p4r.WriteRequest(updates=[{"type": "DELETE", "entity": e} for e in list(found)]))


def test_counters_and_drops_are_read(pe):
    counted = {r["member"]: (r["packets_received"], r["packets_sent"]) for r in pe.show("counters")}
    assert counted == {"port 128": (1, 0), "port 136 vlan 5": (0, 1)}
    assert pe.show("drops") == [{"cause": "SAME_PORT", "packets": 1}]


def test_audit_finds_and_repairs_only_what_differs(pe):
    assert ask(pe.state_dir, audit=True) == []
    for name in ("source_mac", "vlan_circuit"):
        delete_all(pe.device, name)
    rows = ask(pe.state_dir, audit=True, repair=True)
    assert [(row["kind"], row["service"]) for row in rows] == [("missing", "blue")] * 2
    assert ask(pe.state_dir, audit=True) == []
