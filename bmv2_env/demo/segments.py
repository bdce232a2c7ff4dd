"""Checks of the LDP sessions, and of the pseudowires or segments that each one signals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bmv2_env.demo.step import Finding
from bmv2_env.demo.tracing import listed
from bmv2_env.lab import Lab


def routers_by_address(lab: Lab) -> dict[str, str]:
    routers = lab.topology.routers.values()
    return {str(router.address.ip): router.name for router in routers if router.address}


def ldp_wires(lab: Lab, router: str) -> list[Any]:
    return [wire for wire in lab.show(router, "pseudowires") if wire["signalling"] == "ldp"]


def check_segments(lab: Lab) -> Iterator[Finding | str]:
    """Each is up, and its peer has it too, with the names and labels the other way round."""
    names = routers_by_address(lab)
    wires = {router: ldp_wires(lab, router) for router in names.values()}
    for router, rows in wires.items():
        for near in rows:
            peer = names.get(near["remote_pe"], near["remote_pe"])
            ends = f"names {near['local_site']} and {near['remote_site']}"
            path = f"{near['service']:<5} {router} <-> {peer}   {ends}"
            back = (far for far in wires.get(peer, ()) if names.get(far["remote_pe"]) == router)
            if near["state"] != "up":
                yield Finding(False, f"{path}: {near['reason']}")
            elif not any(_mirrors(near, far) for far in back):
                yield Finding(False, f"{path}: the far end has other names or labels")
            elif router == peer and str(near["local_site"]) < str(near["remote_site"]):
                yield Finding(near["out_label"] is None, f"{path}, joined with no label")
            elif router < peer:
                labels = f"label {near['out_label']} out, {near['in_label']} back"
                word = "with" if near["control_word"] else "no"
                yield Finding(True, f"{path}, {labels}, {word} control word")


def _mirrors(near: Any, far: Any) -> bool:
    ours = ("local_site", "remote_site", "in_label", "out_label", "control_word")
    theirs = ("remote_site", "local_site", "out_label", "in_label", "control_word")
    return [near[field] for field in ours] == [far[field] for field in theirs]


def check_sessions(lab: Lab, expected: Mapping[str, Sequence[str]]) -> Iterator[Finding | str]:
    """Each router has LDP sessions with these others, and no more."""
    names = routers_by_address(lab)
    for router, peers in expected.items():
        addresses = (str(row["address"]) for row in lab.show(router, "sessions"))
        found = sorted(names.get(address, address) for address in addresses)
        yield Finding(found == sorted(peers), f"{router} has LDP sessions with {listed(found)}")
