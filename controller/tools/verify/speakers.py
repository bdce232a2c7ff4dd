"""Every router's BGP speaker, run in memory with the faults of its sessions put right."""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from ipaddress import IPv4Address

from bgp import BGP_PORT, AddressFamily, IPAddress, PeerConfig, RouteTarget, Speaker, SpeakerConfig
from controller.tools.verify.network import Router
from controller.tools.verify.sessions import Sessions
from controller.transport.relay_policy import RelayPolicy
from netkit.memory import Network

ANY_TARGET = RouteTarget.parse("4294967295:65535")  # of a reserved AS; it passes every filter
_FIRST_ALIAS = IPv4Address("240.0.0.0")


@dataclass(eq=False)
class Node:
    """The speaker of a router, or with no router, of a peer whose file was not given."""

    router: Router | None
    address: IPv4Address
    asn: int
    peers: "dict[Node, PeerConfig]" = field(default_factory=dict)  # as its file lists them
    may_reflect: bool = False  # with no router: whether it is presumed to keep next hops
    speaker: Speaker = field(init=False)
    policy: RelayPolicy = field(init=False)


class Speakers:
    """The nodes and their sessions. Addresses are aliases, since the files may repeat one."""

    def __init__(self, sessions: Sessions) -> None:
        self.real: dict[IPAddress, IPAddress | None] = {}  # by alias
        self.nodes: dict[IPAddress, Node] = {}
        listed = sessions.listed
        guessed = {far: each.peer.asn for peers in listed.values() for far, each in peers.items()}
        self.of = {r: self._add(r, r.asn or guessed.get(r, 1)) for r in listed}
        for router, near in self.of.items():
            near.peers |= {self.of[far]: each.peer for far, each in listed[router].items()}
            for far in near.peers:
                far.peers.setdefault(near, _presumed(near, far))
        for router, near in self.of.items():
            # Peers that are listed alike share a node, or a reflector's clients would cost dear.
            tunnelled = {each.to.network_address for each in router.config.tunnels}
            outside = {
                (
                    replace(peer, address=near.address, password=None),
                    peer.address in tunnelled,
                ): None
                for peer in sessions.outside[router]
            }
            for peer, has_tunnel in outside:
                far = self._add(None, peer.asn)
                near.peers[far], far.peers[near] = peer, PeerConfig(near.address, near.asn)
                # A peer that has a tunnel of its own may be a border, or a u-PE's PE.
                far.may_reflect = peer.asn == near.asn and not has_tunnel

    def _alias(self, address: IPAddress | None) -> IPv4Address:
        self.real[alias := _FIRST_ALIAS + len(self.real)] = address
        return alias

    async def start(self, network: Network, on_routes: Callable[..., None]) -> None:
        for node in self.nodes.values():
            peers = tuple(self._peers(node))
            config = SpeakerConfig(node.address, node.asn, (node.address, BGP_PORT), peers)
            if node.router:
                stand_in = replace(node.router.config, router_id=node.address, bgp=config, u_pes={})
                node.policy = RelayPolicy(stand_in)
            node.speaker = Speaker(config, on_routes=partial(on_routes, node))
            with network.host(str(node.address), node.address):
                await node.speaker.start()
        await network.settled()

    async def stop(self) -> None:
        await asyncio.gather(*(node.speaker.stop() for node in self.nodes.values()))

    def _add(self, router: Router | None, asn: int) -> Node:
        address = self._alias(router.config.router_id if router else None)
        node = self.nodes[address] = Node(router, address, asn)
        return node

    def _peers(self, node: Node) -> Iterator[PeerConfig]:
        """Only what bears on routes. A session with no L2VPN family is passive at both ends."""
        for far, peer in node.peers.items():
            internal, allowed = far.asn == node.asn, peer.route_target_filter
            has_l2vpn = all(AddressFamily.L2VPN in p.families for p in (peer, far.peers[node]))
            yield PeerConfig(
                far.address,
                far.asn,
                passive=far.address > node.address or not has_l2vpn,
                hold_time=0,
                route_target_constraint=False,
                route_target_filter=None if allowed is None else allowed | {ANY_TARGET},
                route_reflector_client=peer.route_reflector_client and internal,
                next_hop_self=peer.next_hop_self,
                next_hop_unchanged=peer.next_hop_unchanged and not internal,
                next_hop=peer.next_hop and self._alias(peer.next_hop),
            )


def _presumed(near: Node, far: Node) -> PeerConfig:
    """How `far` would list a router that it does not, at its most permissive."""
    reflects = bool(far.router and far.router.config.bgp and far.router.config.bgp.is_reflector)
    peer = PeerConfig(near.address, near.asn, next_hop_unchanged=True)
    return replace(peer, route_reflector_client=reflects)
