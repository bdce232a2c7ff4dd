"""For each demo: what it prints when it passes, and a small edit that makes it fail."""

from typing import NamedTuple

TOPOLOGY = "topology.yaml"


class Case(NamedTuple):
    prints: dict[str, int]  # patterns, and how often each appears
    edits: list[tuple[str, str, str]]  # the file, text that it holds once, and the new text
    fails_at: list[int]  # the steps; none after the last is run
    complaint: str  # a pattern in a line that fails


CASES = {
    "vpls": Case(
        prints={"control word": 6, "replies": 6, "arrived intact": 2, "none from anyone else": 6},
        # Cables in the wrong VPN. Every ping is still answered, by the other customer's host.
        edits=[
            (TOPOLOGY, "[blue2, pe2:2], vlan: 100", "[blue2, pe2:2], vlan: 200"),
            (TOPOLOGY, "[red2, pe2:2], vlan: 200", "[red2, pe2:2], vlan: 100"),
        ],
        fails_at=[4],
        complaint="LEAKED from red2",
    ),
    "multihoming": Case(
        prints={
            "blue  pe1 forwards and pe2 blocks, with different RDs": 1,
            "red   pe1 forwards and pe2 blocks, with the same RD": 1,
            r"down: pe2 forwards, .* back after [1-9]\d* ms": 2,
            r"up: pe1 forwards, .* back after [1-9]\d* ms": 2,
            "none looped, duplicated or leaked": 6,
        },
        edits=[
            (TOPOLOGY, "[blue2, pe3:4]", "[blue2, pe3:5]"),
            (TOPOLOGY, "[red2, pe3:5]", "[red2, pe3:4]"),
        ],
        fails_at=[1],
        complaint=r"blue1 and blue2: \d+ LEAKED",
    ),
    "point-to-point": Case(
        prints={
            "sites 0 and 4, label 4000 out, 1004 back": 1,
            "pe2 joins sites 4 and 5 itself": 1,
            "none from anyone else": 11,
            "the remote PE reports its circuit or tunnel down": 2,
            "is up at 2 of its 2 ends": 2,
        },
        edits=[("pe0.yaml", "label_base: 1000", "label_base: 1100")],
        fails_at=[2],
        complaint="expects 1104; the draft has 4000 and 1004",
    ),
    "hub-and-spoke": Case(
        prints={"control word": 4, "replies": 4, "none from anyone else": 9},
        edits=[
            edit
            for n in (2, 3)
            for edit in [
                (f"pe{n}.yaml", "[65000:11]", "[65000:11, 65000:12]"),
                (f"pe{n}.yaml", "[65000:21]", "[65000:21, 65000:22]"),
                (TOPOLOGY, f".{n}/24, pseudowires: 2", f".{n}/24, pseudowires: 4"),
            ]
        ],
        fails_at=[3],
        complaint="lan2 .*LEAKED from lan3(?s:.*)FAIL p2-3 .*LEAKED from p3-2",
    ),
    "inter-as-a": Case(
        prints={
            "control word": 8,
            "lan2 port 2 is blocking": 2,
            "none looped, duplicated or leaked": 4,
            r"link [ab] carries BPDUs, .* VLANs \[100, 200\]": 2,
            "none from anyone else": 4,
            "before the far host speaks, pe1 has its MAC via .*port [35]": 2,
            "have moved its MAC": 2,
        },
        edits=[
            (TOPOLOGY, "bluelan1: {stp: true", "bluelan1: {stp: false"),
            (TOPOLOGY, "bluelan2: {stp: true", "bluelan2: {stp: false"),
        ],
        fails_at=[2, 3],
        complaint="blue1 and blue2: .*(DUPLICATED|LOOPED)",
    ),
}
