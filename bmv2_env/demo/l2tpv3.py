"""A VPLS, a single pseudowire and pools over L2TPv3, across routers that know only IPv4."""

import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import combinations
from typing import Any

from bmv2_env.demo import l2tp_packets
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.l2tp_packets import COOKIE_AT, COOKIE_BYTES, Packet, read_packet
from bmv2_env.demo.step import Finding, Step, watch
from bmv2_env.demo.tracing import Trace, listed, send, signed_broadcast
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import only_row
from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture
from bmv2_env.lab.topology import End
from bmv2_env.programs import find

_RIVAL = "rival"
_CORE_PORT = 1
# The service, the host that sends, its PE, and a PE that must receive.
_CROSSINGS = (
    ("blue", "blue1", "pe1", "pe2"),
    ("blue", "blue3", "pe3", "pe1"),
    ("line", "line1", "pe1", "pe2"),
    ("line", "line2", "pe2", "pe1"),
    ("pools", "p1-2", "pe1", "pe2"),
    ("pools", "p1-3", "pe1", "pe3"),
)


def check_sessions(lab: Lab, control: Capture) -> Iterator[Finding | str]:
    wires = _wires(lab)
    for near, far in combinations(lab.topology.routers, 2):
        for (router, service, peer), ours in wires.items():
            if (router, peer) != (near, _id(lab, far)) or service == _RIVAL:
                continue
            theirs = wires.get((far, service, _id(lab, near)), {})
            ids = ours["out_label"], ours["in_label"]
            yield Finding(
                (ours["signalling"], ours["state"]) == ("l2tpv3", "up")
                and ids == (theirs.get("in_label"), theirs.get("out_label")),
                f"{service:<5} {near} <-> {far}   "
                + (ours["reason"] or f"session id {ids[0]} out, {ids[1]} back"),
            )
    messages = [avps for _, avps in l2tp_packets.control_messages(control.frames)]
    signed = sum(l2tp_packets.DIGEST in avps for avps in messages)
    yield Finding(
        0 < signed == len(messages),
        f"{signed} of the {len(messages)} control messages at pe1 carry a digest",
    )


def check_wire(lab: Lab, control: Capture) -> Iterator[Finding | str]:
    wires, cookies = _wires(lab), l2tp_packets.assigned_cookies(control.frames)
    with Trace(lab, [End(pe, _CORE_PORT) for pe in lab.topology.routers]) as trace:
        for service, sender, near, far in _CROSSINGS:
            frame = trace.broadcast(sender)
            packet = read_packet(trace.wait_for(End(far, _CORE_PORT), frame))
            if packet is None:
                yield Finding(False, f"{service:<5} {far} receives something other than L2TPv3")
                continue
            source, destination = _id(lab, near), _id(lab, far)
            session_id = wires[far, service, source]["in_label"]
            cookie = cookies.get((destination, session_id), b"")
            yield Finding(
                len(cookie) == COOKIE_BYTES
                and packet == Packet(source, destination, session_id, cookie + frame),
                f"{service:<5} {packet.source} > {packet.destination}, session id "
                f"{packet.session_id}, cookie {packet.rest[:COOKIE_BYTES].hex()}; "
                f"{far} assigned {session_id} and {cookie.hex()}",
            )


def check_cookies(lab: Lab) -> Iterator[Finding | str]:
    """One of pe1's own packets is sent again, with a new frame inside."""
    near, far = End("pe1", _CORE_PORT), End("pe2", _CORE_PORT)
    trials: list[tuple[str, int, list[str]]] = [
        ("the cookie's first bit wrong", 1 << 8 * COOKIE_BYTES - 1, []),
        ("the cookie's last bit wrong", 1, []),
        ("the right cookie", 0, ["line2"]),
    ]
    with Trace(lab, (near, far)) as trace:
        real = trace.wait_for(near, trace.broadcast("line1"))
        cookie = int.from_bytes(real[COOKIE_AT:][:COOKIE_BYTES])
        for what, error, due in trials:
            frame = signed_broadcast(lab, "line1")
            send(lab, near, real[:COOKIE_AT] + (cookie ^ error).to_bytes(COOKIE_BYTES) + frame)
            trace.wait_for(far, frame)
            trace.flush("line1")
            heard = trace.hearers(frame)
            yield Finding(heard == due, f"with {what} it gets to pe2, and reaches {listed(heard)}")


def check_second_callers(lab: Lab) -> Iterator[Finding | str]:
    for caller, result in ("pe3", 27), ("pe2", 28):
        yield _check_refusal(lab, caller, result)
    line = only_row(lab, "pe1", "pseudowires", service="line")
    yield Finding(line["state"] == "up", f"pe1's line to {line['remote_pe']} is {line['state']}")


def _check_refusal(lab: Lab, caller: str, result: int) -> Finding:
    def reason() -> str:
        return only_row(lab, caller, "pseudowires", service=_RIVAL)["reason"] or "accepted"

    seen = watch(reason, lambda seen: f"(result {result})" in seen, PATIENCE)
    return Finding(f"(result {result})" in seen, f"{caller} is {seen}")


def check_wrong_secret(lab: Lab) -> Iterator[Finding | str]:
    config, wrong = lab.config("pe3"), f'secret: "{secrets.token_hex()}"'
    config.write_text(re.sub(r'secret: "[^"]*"', wrong, config.read_text()))
    lab.reload("pe3")

    def errors() -> list[str]:
        rows = (row for pe in lab.topology.routers for row in lab.show(pe, "sessions"))
        return sorted({row["last_error"] for row in rows if "digest" in (row["last_error"] or "")})

    seen = watch(errors, bool, PATIENCE)
    yield Finding(bool(seen), f"show sessions says: {'; '.join(seen) or 'nothing of a digest'}")
    states = [row["state"] for row in lab.show("pe3", "pseudowires")]
    yield Finding(set(states) == {"down"}, f"pe3 has {states.count('up')} pseudowires up")
    yield from check_ping(lab, lambda customer: customer == "line")


def _id(lab: Lab, router: str) -> str:
    address = lab.topology.routers[router].address
    return str(address and address.ip)


def _wires(lab: Lab) -> dict[tuple[str, str, str], Any]:
    return {
        (router, row["service"], row["remote_pe"]): row
        for router in lab.topology.routers
        for row in lab.show(router, "pseudowires")
    }


@contextmanager
def story(lab: Lab) -> Iterator[Sequence[Step]]:
    find("ping")
    with Capture(lab, "pe1", "mgmt") as control:
        sessions, wire = (partial(each, control=control) for each in (check_sessions, check_wire))
        yield (
            Step("The PEs authenticate each other, and agree on session ids", sessions, True),
            Step("The routers carry frames behind the signalled session id and cookie", wire),
            Step("The right session id is not enough without the right cookie", check_cookies),
            Step("A second caller is told that the circuit is taken", check_second_callers),
            Step("Each customer's hosts ping each other with full-size packets", check_ping),
            Step("The customers never see each other", check_isolation),
            Step("With a wrong secret, pe3 is shut out and the others go on", check_wrong_secret),
        )
