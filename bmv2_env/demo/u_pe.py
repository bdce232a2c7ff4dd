"""A hybrid PE with two u-PEs, which floods for them, and a remote PE."""

from collections.abc import Iterator

from bmv2_env.demo.headers import CONTROL_WORD, DOT1Q, ethertype, stack_of, tagged
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.step import Finding, Step, customers, fixed_story, watch
from bmv2_env.demo.tracing import Trace, listed
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import router_id
from bmv2_env.lab import Lab
from bmv2_env.lab.topology import End

_PE, _U_PES = "pe1", ("upe1", "upe2")
_CORE, _FAR_CIRCUIT = End("pe2", 1), End("upe1", 2)


def check_signalling(lab: Lab) -> Iterator[Finding | str]:
    for router in (*_U_PES, _CORE.node):
        wires = lab.show(router, "pseudowires")
        known = {peer["address"] for peer in lab.show(router, "peers")}
        known |= {tunnel["to"].removesuffix("/32") for tunnel in lab.show(router, "tunnels")}
        known |= {wire["next_hop"] for wire in wires}
        yield Finding(
            known == {router_id(lab, _PE)},
            f"{router:<4} has its peers, tunnels and {len(wires)} pseudowires to {listed(known)}",
        )


def check_floods(lab: Lab) -> Iterator[Finding | str]:
    with Trace(lab, [_CORE]) as trace:
        # The hybrid's own site, which only blue has, gets a copy to itself.
        for customer, sender, due in (("red", "red3", 1), ("blue", "blue3", 2)):
            frame = trace.broadcast(sender)
            others = [h.name for h in customers(lab.topology)[customer] if h.name != sender]
            copies, heard = len(trace.copies(_CORE, frame)), trace.hearers(frame)
            yield Finding(
                (copies, heard) == (due, others),
                f"{sender:<5} copies on the core: {copies}, heard by {listed(heard)}",
            )


def check_tags(lab: Lab) -> Iterator[Finding | str]:
    with Trace(lab, [_CORE, _FAR_CIRCUIT]) as trace:
        for sender, flag, on_core, at_site in (("blue3", 1, None, 101), ("red3", 0, 200, 200)):
            frame = trace.broadcast(sender)
            carried = stack_of(trace.wait_for(_CORE, frame)).payload.removeprefix(CONTROL_WORD)
            delivered = trace.wait_for(_FAR_CIRCUIT, frame)
            yield Finding(
                (carried, delivered) == (tagged(frame, on_core), tagged(frame, at_site)),
                f"{sender:<5} P={flag}: {_tag(carried)} on the core, {_tag(delivered)} from upe1",
            )


def _tag(frame: bytes) -> str:
    return f"VLAN {int.from_bytes(frame[14:16])}" if ethertype(frame) == DOT1Q else "no tag"


def check_macs(lab: Lab) -> Iterator[Finding | str]:
    for router in _U_PES:
        yield _learns(lab, router, ["blue", "red"])
    yield _learns(lab, _PE, ["blue"])


def _learns(lab: Lab, router: str, due: list[str]) -> Finding:
    def services() -> list[str]:
        return sorted({row["service"] for row in lab.show(router, "macs")})

    seen = watch(services, lambda names: set(names) >= set(due), PATIENCE)
    return Finding(seen == due, f"{router:<4} has MACs of {listed(seen)}")


STEPS = (
    Step("The u-PEs and the remote PE know only pe1", check_signalling),
    Step("One copy of a broadcast crosses the core for both u-PEs", check_floods),
    Step("The P flag decides whether the circuit's tag crosses", check_tags),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("The customers never see each other", check_isolation),
    Step("pe1 learns no MAC of the service that it only switches", check_macs),
)

story = fixed_story(STEPS, needs=["ping"])
