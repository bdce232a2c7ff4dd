"""A running controller whose pipeline was built with the profile `minimal`."""

import json

import pytest

from tests.support.controller import controller, p4vpls
from tests.support.frames import ethernet
from tests.support.minimal_build import write_minimal_build
from tests.support.pe import settings, vpls
from tests.support.waiting import eventually

MAC = "02:00:00:00:00:0a"


@pytest.fixture
def keys(embedded, bgp_port):
    peers = [{"address": "127.0.0.2", "asn": 65000, "passive": True}]
    return settings(
        switch={"address": embedded.address},
        bgp={"listen": f"127.0.0.1:{bgp_port}", "peers": peers},
    )


@pytest.fixture
def lean_switch(tmp_path, embedded):
    return {"address": embedded.address, "pipeline": str(write_minimal_build(tmp_path / "build"))}


def ask(pe, *words):
    result = p4vpls(*words, "-c", pe.path, "--json")
    assert result.returncode == 0, result.stdout + result.stderr
    return json.loads(result.stdout)


async def test_it_forwards_counts_audits_and_traces(tmp_path, embedded, keys, lean_switch, connect):
    with controller(tmp_path, keys | {"switch": lean_switch}) as pe:
        await eventually(pe.settled)
        await connect()
        await eventually(lambda: pe.settled(pseudowires_up=1))
        assert [port for port, _ in embedded.inject(2, ethernet(MAC))] == [1]
        await eventually(lambda: pe.settled(macs=1))

        sent = {row["member"]: row["packets_sent"] for row in ask(pe, "show", "counters")}
        assert sent == {"port 2": 0, "site 2 at 192.0.2.2": 1}
        assert ask(pe, "show", "drops") == [{"cause": "SAME_PORT", "packets": 1}]
        assert p4vpls("audit", "-c", pe.path).returncode == 0
        copies = ask(pe, "trace", "--port", "2")["copies"]
        assert [each["port"] for each in copies if each["frame"]] == [1]

        pe.write(services={"blue": vpls(storm_control=100)})
        refused = p4vpls("reload", "-c", pe.path)
        assert refused.returncode == 1
        assert "built without storm control" in refused.stderr
        assert pe.settled(pseudowires_up=1)
    assert "drifted" not in pe.log()


async def test_a_change_of_profile_keeps_the_labels(tmp_path, keys, lean_switch, connect):
    """The state file still names a meter, of which the new build has none."""
    policed = {"blue": vpls(storm_control=100, vpls_id="65000:10")}
    labels = []
    for changes in ({"services": policed}, {"switch": lean_switch}):
        with controller(tmp_path, keys | changes) as pe:
            await eventually(pe.settled)
            await connect()
            await eventually(lambda: pe.settled(pseudowires_up=1))
            labels += [row["in_label"] for row in pe.show("pseudowires")]
            pe.stop()
    before, after = labels
    assert before == after
    assert pe.log().count("pushing the pipeline") == 2
