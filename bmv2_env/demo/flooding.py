"""Checks that a broadcast reaches each of its customer's other hosts once, and nobody else."""

from collections.abc import Iterator

from bmv2_env.demo.step import Finding, customers
from bmv2_env.demo.tracing import Trace, listed
from bmv2_env.lab import Lab


def check_flooding(lab: Lab) -> Iterator[Finding | str]:
    with Trace(lab) as trace:
        for hosts in customers(lab.topology).values():
            names = sorted(host.name for host in hosts)
            for sender in names:
                heard = sorted(trace.hearers(trace.broadcast(sender)))
                others = [name for name in names if name != sender]
                yield Finding(heard == others, f"{sender:<5} is heard by {listed(heard)}")
