"""Routers that would share a `state_dir`."""

import os
from collections.abc import Iterator

from controller.tools.verify.checks import Check
from controller.tools.verify.findings import Complaint, Place
from controller.tools.verify.groups import Groups
from controller.tools.verify.network import Network, Router


def check_state_dirs(network: Network) -> Iterator[Complaint]:
    """One path on two machines is no fault. Only a session over loopback proves one machine."""
    machines = Groups(
        (router, peer)
        for router in network.routers
        for peer in _loopback_peers(router, network)
        if router in _loopback_peers(peer, network)
    )
    users: dict[str, list[Router]] = {}
    for router in network.routers:
        state_dir = os.path.realpath(router.config.state_dir)
        earlier = users.setdefault(state_dir, [])
        if other := next((each for each in earlier if machines.together(each, router)), None):
            here, there = (Place(each, ("state_dir",)) for each in (router, other))
            cause = f"state_dir {state_dir} is also that of another router on the same machine"
            yield Complaint(Check.SHARED_STATE_DIR, here, cause, there)
        earlier.append(router)


def _loopback_peers(router: Router, network: Network) -> Iterator[Router]:
    for peer in router.config.peers:
        if peer.address.is_loopback and (found := network.by_address.get(peer.address)):
            yield found
