"""What `p4vpls trace` foretells, against the frames that then cross the links."""

import json
from contextlib import ExitStack

from bmv2_env.lab.capture import Capture
from tests.lab.networks.provider import PORTS, SPARE_PORT, address, host_mac, service
from tests.support.frames import BROADCAST, ethernet
from tests.support.waiting import wait_until

NEAR, FAR = host_mac(0x71), host_mac(0x72)
CORE, GREEN = 1, PORTS["green"]


def trace(provider, router, *options):
    done = provider.p4vpls(router, "trace", "--json", *options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def foretold(report):
    copies = (each for each in report["copies"] if each["frame"])
    return sorted((each["port"], each["frame"]["hex"]) for each in copies)


def sent_by_pe1(provider, host, frame):
    """A broadcast follows the frame, so once that is out of every port, so are its copies."""
    marker = ethernet(frame[6:12].hex(), BROADCAST, payload=b"that was all")
    with ExitStack() as stack:
        ports = (CORE, *PORTS.values(), SPARE_PORT)
        captures = {n: stack.enter_context(Capture(provider.lab, "pe1", n)) for n in ports}
        tap = stack.enter_context(provider.tap(host))
        tap.send(frame)
        tap.send(marker)
        for port in (CORE, GREEN, SPARE_PORT):
            captures[port].wait_for(lambda each: each.data.endswith(marker[12:]))
        return sorted(
            (port, each.data.hex())
            for port, capture in captures.items()
            for each in capture.frames
            if each.outgoing and each.data.endswith(frame[12:])
        )


def test_the_copies_that_leave_are_those_foretold_to_the_byte(provider):
    circuits = [{"port": GREEN}, {"port": SPARE_PORT, "vlan": 30}]
    provider.reload("pe1", services={"green": service("green", 1, circuits=circuits)})
    provider.reload("pe2", services={"green": service("green", 2)})
    provider.wait_for_wire("pe2", "green")
    wire = provider.wait_for_wire("pe1", "green")

    options = "--port", GREEN, "--source", NEAR, "--destination", FAR
    flood = trace(provider, "pe1", *options)
    assert (flood["learning"]["outcome"], provider.macs("pe1", "green")) == ("learned", {})
    assert [port for port, _ in foretold(flood)] == [CORE, SPARE_PORT]
    assert sent_by_pe1(provider, "green1", bytes.fromhex(flood["frame"]["hex"])) == foretold(flood)
    assert f"from peer {address(9)}" in json.dumps(flood["copies"])

    wait_until(lambda: NEAR in provider.macs("pe1", "green"), "the source to be learned")
    wait_until(lambda: not provider.show("pe1", "summary")["pending_writes"])
    back = "--source", FAR, "--destination", NEAR
    reply = trace(provider, "pe1", "--label", wire["in_label"], *back)
    assert [port for port, _ in foretold(reply)] == [GREEN]
    frame = bytes.fromhex(trace(provider, "pe2", "--port", GREEN, *back)["frame"]["hex"])
    assert sent_by_pe1(provider, "green2", frame) == foretold(reply)
