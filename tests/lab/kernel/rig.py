"""A kernel engine on four veths, with our pipeline, and entries for it."""

from contextlib import closing, contextmanager
from functools import partial
from itertools import count

from finsy.proto import p4r

from bmv2_env.embedded import MulticastLimits
from bmv2_env.embedded.kernel import KernelEngine
from bmv2_env.launch import CPU_PORT
from bmv2_env.veth import create_pair
from tests.lab.embedded.wire import MTU
from tests.support.embedded import pipeline_config, push
from tests.unit.embedded.client import (
    group_entry,
    table_entry,
)

VPLS = pipeline_config()
entry = partial(table_entry, VPLS.p4info)
STATION, EVERYONE = 0x020000000002, 2**48 - 1
numbers = count(100)


def frame(destination, size, source=0x020000000001, vlan=None):
    tag = b"" if vlan is None else b"\x81\0" + vlan.to_bytes(2)
    return (destination.to_bytes(6) + source.to_bytes(6) + tag + b"\x88\xb5").ljust(size, b"\0")


class Switch:
    def __init__(self, engine):
        self.engine, self.device = engine, engine.device
        self.near, self.far = {}, {}
        for port in range(1, 5):
            near = self.near[port] = f"near{next(numbers)}"
            self.far[port] = near.replace("near", "far")
            create_pair(near, self.far[port], MTU)
            engine.attach(port, near)
        push(self.device, VPLS)

    def write(self, *updates):
        self.device.write(p4r.WriteRequest(updates=updates))

    def count(self, counted):
        counted.table_entry.counter_data.SetInParent()
        (found,) = self.device.read(p4r.ReadRequest(entities=[counted]))
        return found.table_entry.counter_data.packet_count


def circuit(port, vsi, member):
    """The VSI's number is that of its flood group too."""
    return entry("port_circuit", {"port": port}, "from_port_circuit", vsi, member, 0, vsi, 0)


def exit_of(vsi, member, *encapsulation):
    key = {"vsi": vsi, "logical_port": member}
    return [
        entry("membership", key, "permit", 0, MTU),
        entry("encapsulation", key, *encapsulation or ["to_port_circuit"]),
    ]


def service(vsi, entrance, exit_port):
    """All of its numbers follow from the VSI's, so another customer can take them over."""
    member = 10 * vsi + 1
    key = {"vsi": vsi, "vlan": 0, "mac": STATION}
    return [
        circuit(entrance, vsi, 10 * vsi),
        entry("destination_mac", key, "to_logical_port", member),
        entry("output_port", {"logical_port": member}, "to_port", exit_port),
        group_entry(vsi, (exit_port, member)),
        *exit_of(vsi, member),
    ]


@contextmanager
def running_switch():
    with closing(KernelEngine(MulticastLimits(), CPU_PORT)) as engine:
        yield Switch(engine)
