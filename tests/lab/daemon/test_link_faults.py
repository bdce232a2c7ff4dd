"""Servers that apply a write late, lose what they held, answer oddly or fall silent."""

import signal
import threading
from contextlib import suppress

import grpc
import pytest
from finsy.proto import p4r

from controller.compiler import pipeline as p4
from controller.compiler.program import Kind, Replica, Write
from controller.config.model import SwitchConfig
from controller.errors import UserError
from controller.link.p4runtime.inspection import inspecting
from controller.link.reconciler import Reconciler
from tests.support.controller import controller
from tests.support.front_server import FrontServer
from tests.support.link_owner import PIPELINE, PROGRAM, contents, linked
from tests.support.pe import settings, vpls
from tests.support.switch_process import SwitchProcess
from tests.support.tcp_proxy import TcpProxy
from tests.support.waiting import eventually, wait_until

SCHEMA = PIPELINE.schema
METER = {p4.FLOOD_METER(3): p4.LIMIT(1234567, 77)}
Push = p4r.SetForwardingPipelineConfigRequest


@pytest.fixture
def switch():
    with SwitchProcess() as process, FrontServer(process.address) as front:
        yield front


@pytest.fixture
def often(monkeypatch):
    monkeypatch.setattr("controller.link.auditor.INTERVAL", 0.05)
    monkeypatch.setattr("controller.link.digests.CHECK_INTERVAL", 0.05)
    monkeypatch.setattr("controller.link.link.PROBE_INTERVAL", 0.05)


def stall_one_delete(switch):
    switch.stalls = lambda write: not switch.stalled and write.updates[0].type == p4r.Update.DELETE


def tamper(switch, *writes):
    switch.behind.Write(switch.as_primary(SCHEMA.encode(Write(*each) for each in writes)))


def read(switch, entity):
    responses = switch.behind.Read(p4r.ReadRequest(device_id=1, entities=[entity]))
    return [each for response in responses for each in response.entities]


def list_sizes(switch):
    entities = ({"digest_entry": {"digest_id": each}} for each in SCHEMA.digests)
    return {read(switch, each)[0].digest_entry.config.max_list_size for each in entities}


def meter_rate(switch):
    [update] = SCHEMA.encode([Write(Kind.INSERT, *each) for each in METER.items()]).updates
    update.entity.meter_entry.ClearField("config")
    return read(switch, update.entity)[0].meter_entry.config.pir


async def audits_pass(switch, count=3):
    """Returns once the flood groups have been read this many times."""
    passed, seen = switch.read, []

    def counting(request):
        seen.extend(each for each in request.entities if each == SCHEMA.wildcard(p4.FLOOD_GROUP))
        return passed(request)

    switch.read = counting
    await eventually(lambda: len(seen) >= count, "audits")


async def test_a_stalled_delete_is_refused_however_often_it_happens(switch):
    stall_one_delete(switch)
    async with linked(switch) as owner:
        for _ in range(4):
            await owner.settled()
            await owner.reconnects_after(lambda: owner.reconciler.apply([(p4.TUNNEL(1), None)]))
            owner.reconciler.apply(PROGRAM.items())
            await owner.settled()
            with pytest.raises(grpc.RpcError) as refusal:
                switch.behind.Write(switch.stalled.pop())
            assert refusal.value.code() is grpc.StatusCode.PERMISSION_DENIED
            assert switch.writers[-1] in (100, 101)
        assert await contents(switch) == PROGRAM


async def test_the_configured_id_is_used_again_when_the_fence_has_run_out(
    switch, monkeypatch, caplog
):
    monkeypatch.setattr("controller.link.p4runtime.election.SURVEY_INTERVAL", 0.05)
    monkeypatch.setattr("controller.link.p4runtime.election.FENCE_TIME", 0.2)
    stall_one_delete(switch)
    async with linked(switch) as owner:
        await owner.settled()

        def move_a_mac():
            owner.batches += 1
            owner.reconciler.apply(
                [(p4.DESTINATION_MAC(1, 0, 1), p4.TO_LOGICAL_PORT(owner.batches))]
            )

        owner.batch_written = move_a_mac
        owner.reconciler.apply([(p4.TUNNEL(1), None)])
        owner.link.wake()
        await eventually(lambda: owner.connections == 2)
        assert "using election id 101" in caplog.text
        switch.writers.clear()
        await eventually(lambda: switch.writers.count(100) > 5)
        assert owner.connections == 2, "no write may be refused"


def test_a_delete_that_lands_after_the_reconnection_is_repaired(tmp_path, switch):
    def reload(*vlans):
        pe.write(services={"blue": vpls(circuits=[{"port": 2, "vlan": each} for each in vlans])})
        pe.process.send_signal(signal.SIGHUP)

    def circuits():
        return len(read(switch, SCHEMA.wildcard(p4.CIRCUITS[1])))

    stall_one_delete(switch)
    services = {"blue": vpls(circuits=[{"port": 2, "vlan": 10}, {"port": 2, "vlan": 20}])}
    keys = settings(switch={"address": switch.address}, services=services)
    with controller(tmp_path, keys) as pe:
        wait_until(pe.settled)
        reload(10)
        wait_until(lambda: circuits() == 1 and pe.settled())
        reload(10, 20)
        wait_until(lambda: circuits() == 2 and pe.settled())
        switch.behind.Write(switch.as_primary(switch.stalled[0]))
        wait_until(lambda: "repairing vlan_circuit(port=2, vlan=20)" in pe.log(), "the repair")
        wait_until(lambda: circuits() == 2 and pe.settled())


async def test_a_write_of_the_last_process_is_looked_for_promptly(switch, monkeypatch):
    monkeypatch.setattr("controller.link.auditor.INTERVAL", 3600)
    async with linked(switch) as first:
        await first.settled()
    async with linked(switch) as second:
        await second.settled()
        tamper(switch, (Kind.DELETE, p4.TUNNEL(1), None))
        await eventually(lambda: second.reconciler.repairs == 1)
        await second.settled()
        assert await contents(switch) == PROGRAM


async def test_drift_of_every_kind_is_repaired_unasked(switch, often):
    async with linked(switch, PROGRAM | METER) as owner:
        await owner.settled()
        tamper(
            switch,
            (Kind.MODIFY, p4.TUNNEL(1), p4.PUSH[0](1, 2)),
            (Kind.INSERT, p4.LABEL(0, 99), p4.POP(7)),
            (Kind.DELETE, p4.SOURCE_MAC(1, 0, 0xA, 300), None),
            (Kind.MODIFY, p4.FLOOD_GROUP(1), frozenset([Replica(0, 1), Replica(9, 9)])),
            (Kind.INSERT, p4.FLOOD_METER(3), p4.LIMIT(5, 5)),
        )
        await eventually(lambda: owner.reconciler.repairs >= 5)
        await owner.settled()
        await audits_pass(switch)
        assert (await contents(switch), meter_rate(switch)) == (PROGRAM, 1234567)
        assert (owner.reconciler.repairs, owner.connections) == (5, 1)


async def test_what_is_written_during_an_audit_is_not_repaired(switch, often):
    async with linked(switch, PROGRAM | METER) as owner:

        def churn():
            step = owner.batches = owner.batches + 1
            replicas = frozenset(Replica(1, each) for each in range(1, 2 + step % 5))
            owner.reconciler.apply(
                [
                    (p4.LABEL(0, 100 + step % 7), p4.POP(step % 200)),
                    (p4.DESTINATION_MAC(1, 0, step % 3), p4.TO_LOGICAL_PORT(step % 200)),
                    (p4.FLOOD_GROUP(2), replicas),
                    (p4.FLOOD_METER(4), p4.LIMIT(step, step)),
                ][step % 4 :][:1]
            )

        owner.batch_written = churn
        await audits_pass(switch, 6)
        assert owner.batches > 10
        assert (owner.reconciler.repairs, owner.connections) == (0, 1)


async def test_a_meter_that_the_switch_rounds_is_set_again_only_once(switch, often):
    def rounding(request):
        for response in switch.behind.Read(request):
            for entity in response.entities:
                if entity.HasField("meter_entry"):
                    entity.meter_entry.config.pir -= 67
            yield response

    switch.read = rounding
    async with linked(switch, METER) as owner:
        await eventually(lambda: owner.reconciler.repairs)
        await audits_pass(switch)
        assert owner.reconciler.repairs == 1


async def test_digests_that_were_left_in_long_lists_are_repaired(switch, often):
    async with linked(switch) as owner:
        await owner.settled()
        [number] = (n for n, table in SCHEMA.digests.items() if table is p4.SOURCE_MAC)
        entry = {"digest_id": number, "config": {"max_list_size": 100}}
        late = p4r.WriteRequest(updates=[{"type": "MODIFY", "entity": {"digest_entry": entry}}])
        switch.behind.Write(switch.as_primary(late))
        await eventually(lambda: list_sizes(switch) == {1})
        assert owner.reconciler.repairs == 1


async def test_a_wipe_that_keeps_the_cookie_and_the_stream_is_noticed(switch):
    async with linked(switch, PROGRAM | METER) as owner:
        await owner.settled()
        wipe = switch.as_primary(Push(action=Push.VERIFY_AND_COMMIT, config=PIPELINE.config))
        await owner.reconnects_after(lambda: switch.behind.SetForwardingPipelineConfig(wipe))
        assert await contents(switch) == PROGRAM
        assert (meter_rate(switch), list_sizes(switch)) == (1234567, {1})


@pytest.mark.parametrize("empty", [{}, {"config": {}}, {"config": {"cookie": {"cookie": 7}}}])
async def test_a_server_that_answers_ok_with_no_pipeline_is_given_one(switch, empty):
    def get_pipeline(request):
        with suppress(grpc.RpcError):
            return switch.behind.GetForwardingPipelineConfig(request)
        return p4r.GetForwardingPipelineConfigResponse(**empty)

    switch.get_pipeline = get_pipeline
    with pytest.raises(UserError, match="does not run this controller's pipeline"):
        async with inspecting(SwitchConfig(switch.address), PIPELINE):
            pass
    async with linked(switch) as owner:
        await eventually(lambda: owner.fault is None)
        assert await contents(switch) == PROGRAM


async def test_a_switch_that_has_only_verified_a_pipeline_is_given_one(switch):
    """bmv2 then answers OK, with an empty config."""
    verify = Push(device_id=1, action=Push.VERIFY, config=PIPELINE.config)
    switch.behind.SetForwardingPipelineConfig(verify)
    answer = switch.get_pipeline(p4r.GetForwardingPipelineConfigRequest(device_id=1))
    assert (answer.HasField("config"), answer.config.ByteSize()) == (True, 0)
    async with linked(switch) as owner:
        await eventually(lambda: owner.fault is None)
        assert await contents(switch) == PROGRAM


async def test_a_server_that_keeps_no_cookie_is_pushed_to_once(switch, often):
    answers = []

    def get_pipeline(request):
        answers.append(answer := switch.behind.GetForwardingPipelineConfig(request))
        answer.config.ClearField("cookie")
        return answer

    switch.get_pipeline = get_pipeline
    async with linked(switch) as owner:
        await eventually(lambda: len(answers) > 10)
        await owner.settled()
        assert switch.pushes == 1
        async with inspecting(SwitchConfig(switch.address), PIPELINE) as inspector:
            assert await inspector.differences(owner.reconciler) == {}


@pytest.fixture
def failing_during_a_read(switch, monkeypatch):
    """A network that goes silent once, as the first table is asked for."""
    monkeypatch.setattr("controller.link.p4runtime.client.PROBE_INTERVAL", 0.1)
    monkeypatch.setattr("controller.link.p4runtime.client.PROBE_TIMEOUT", 1)
    with TcpProxy(switch.address) as network:

        def failing(request):
            del switch.read
            network.latest.swallow()
            return switch.read(request)

        network.arm = lambda: setattr(switch, "read", failing)
        yield network


async def test_the_first_read_is_given_up_when_the_network_fails(switch, failing_during_a_read):
    failing_during_a_read.arm()
    async with linked(failing_during_a_read) as owner:
        await eventually(lambda: owner.fault is None)
        assert await contents(switch) == PROGRAM


async def test_an_inspection_is_given_up_when_the_network_fails(switch, failing_during_a_read):
    async with linked(switch) as owner:
        await owner.settled()
    failing_during_a_read.arm()
    with pytest.raises(UserError, match="cannot read the switch: no answer"):
        async with inspecting(SwitchConfig(failing_during_a_read.address), PIPELINE) as inspector:
            await inspector.differences(Reconciler())


async def test_a_server_that_stops_reading_the_stream_is_noticed(switch, monkeypatch):
    monkeypatch.setattr("controller.link.p4runtime.stream.SEND_TIMEOUT", 0.5)
    reading = threading.Event()

    def only_the_bid(requests):
        yield next(requests)
        reading.wait()

    switch.stream = lambda requests: switch.behind.StreamChannel(only_the_bid(requests))
    try:
        async with linked(switch) as owner:
            await owner.settled()
            for _ in range(1000):
                owner.link.send_frame(1, bytes(2**15))
            await eventually(lambda: owner.connections > 1)
    finally:
        reading.set()
