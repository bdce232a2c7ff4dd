"""Updates that take the quick way have the effect, or meet the refusal, of the ordinary way."""

import random

import pytest
from finsy.proto import p4r

from bmv2_env.embedded import BatchError, Device
from bmv2_env.embedded.p4runtime.forms import Forms
from tests.support.embedded import ManualClock, pipeline_config, push

VPLS = pipeline_config()
ACTIONS = {action.preamble.id: action for action in VPLS.p4info.actions}
EVERYTHING = p4r.ReadRequest(entities=[{"table_entry": {"counter_data": {}}}])


def random_update(chance, table):
    def value(width):
        number = chance.choice([1, 2, 3, 2**width - 1, 2**width - 1, 1, 2, 3, 2**width])
        return number.to_bytes((number.bit_length() + 7) // 8 + (chance.random() < 0.03))

    entry = p4r.TableEntry(table_id=table.preamble.id)
    for field in table.match_fields:
        entry.match.add(field_id=field.id, exact={"value": value(field.bitwidth)})
    action = ACTIONS[chance.choice(table.action_refs[:2]).id]
    entry.action.action.action_id = action.preamble.id
    for parameter in action.params:
        entry.action.action.params.add(param_id=parameter.id, value=value(parameter.bitwidth))
    match chance.randrange(20):
        case 0:
            entry.match.reverse()
        case 1:
            entry.action.action.params.reverse()
        case 2:
            entry.metadata = b"note"
        case 3:
            entry.counter_data.packet_count = 5
        case 4 | 5 | 6:
            entry.idle_timeout_ns = 10**9
    kind = chance.choice(["INSERT", "INSERT", "MODIFY", "DELETE"])
    return p4r.Update(type=kind, entity={"table_entry": entry})


def outcome(updates):
    clock, idle = ManualClock(), []
    device = Device(clock=clock)
    device.on_message = idle.append
    push(device, VPLS)
    with pytest.raises(BatchError) as raised:
        device.write(p4r.WriteRequest(updates=updates))
    clock.now += 5
    device.run_timers()
    refusals = [error and (error.code, str(error)) for error in raised.value.results]
    return refusals, list(device.read(EVERYTHING)), idle


def test_forms_change_no_outcome(monkeypatch):
    chance, names = random.Random(0), ("source_mac", "membership", "output_port", "label")
    tables = [table for table in VPLS.p4info.tables if table.preamble.name in names]
    updates = [random_update(chance, chance.choice(tables)) for _ in range(12_000)]
    quick, apply = [], Forms.apply
    monkeypatch.setattr(Forms, "apply", lambda *given: quick.append(apply(*given)) or quick[-1])
    with_forms = outcome(updates)
    assert sum(quick) > 1000
    monkeypatch.setattr(Forms, "learn", lambda *_: None)
    assert with_forms == outcome(updates)
