"""PEs that announce the customer's VLANs that they serve, and get no other floods."""

from collections.abc import Iterator

from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, fixed_story, watch
from bmv2_env.demo.tracing import Trace, listed
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import router_id
from bmv2_env.lab import Lab
from bmv2_env.lab.topology import End

# By site. Site N has the host blueN and the PE peN, to which every other PE's port N leads.
_SPANS: dict[int, list[int]] = {1: [10, 20], 2: [10], 3: []}
_VLANS = (10, 20, 30, None)


def check_spans(lab: Lab) -> Iterator[Finding | str]:
    yield from check_pseudowires(lab)
    for site in _SPANS:
        yield _has_spans(lab, site)
    lab.wait_until_ready()  # the switches take the spans after the controllers


def _has_spans(lab: Lab, site: int) -> Finding:
    def spans() -> dict[str, list[int]]:
        rows = lab.show(f"pe{site}", "spans")
        return {row["remote_pe"]: row["vlans"] for row in rows if row["vlans"]}

    due = {router_id(lab, f"pe{n}"): span for n, span in _SPANS.items() if span and n != site}
    heard = watch(spans, lambda seen: seen.keys() >= due.keys(), PATIENCE)
    return Finding(heard == due, f"pe{site} has heard the spans {heard}")


def check_floods(lab: Lab) -> Iterator[Finding | str]:
    for site in _SPANS:
        links = {far: End(f"pe{site}", far) for far in _SPANS if far != site}
        with Trace(lab, links.values()) as trace:
            for vlan in _VLANS:
                frame = trace.broadcast(f"blue{site}", vlan)
                due = [far for far in links if not (vlan and _SPANS[far]) or vlan in _SPANS[far]]
                sent = [far for far, link in links.items() for _ in trace.copies(link, frame)]
                heard = trace.hearers(frame)
                yield Finding(
                    sent == due and heard == [f"blue{far}" for far in due],
                    f"blue{site} {f'VLAN {vlan}' if vlan else 'no tag '} crosses the core to "
                    f"{listed(f'pe{far}' for far in sent)}, and reaches {listed(heard)}",
                )


STEPS = (
    Step("The PEs learn each other's labels and spans through the reflector", check_spans),
    Step("A VLAN's floods go only where it is spanned, and to the PE with no span", check_floods),
    Step("The hosts ping each other with full-size packets", check_ping),
)

story = fixed_story(STEPS, needs=["ping"])
