"""What a service asks of LDP and L2TP, and what they tell it."""

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import l2tp
import ldp
from controller.config.service_model import Signalling
from controller.model.keys import Peer, PeerKey
from controller.model.pseudowire import NextHopKey, PwStatus

Offer = ldp.Mapping | l2tp.Offer
PeerState = ldp.PseudowireState | l2tp.PseudowireState  # all that a peer has said of a pseudowire


class LocalName(NamedTuple):
    """What a service answers for: one AII in a group, or with None, all of them."""

    signalling: Signalling
    group: bytes
    local: int | None


class Rejection(Enum):
    """Why a peer's request for a pseudowire is turned down (RFC 6074 section 3.1.2)."""

    UNKNOWN = auto()
    BOUND_TO_OTHER_PE = auto()
    BOUND_TO_OTHER_CIRCUIT = auto()
    LOOP = auto()


class Plan(NamedTuple):
    """All that one service wants of LDP and L2TP."""

    offers: Mapping[PeerKey, Offer] = {}
    rejections: Mapping[PeerKey, Rejection] = {}
    peers: frozenset[Peer] = frozenset()
    names: frozenset[LocalName] = frozenset()
    keys: frozenset[PeerKey] = frozenset()  # all that it would have, offered or not


NO_PLAN = Plan()


def is_asked_for(state: PeerState | None) -> bool:
    """Whether the peer wants the pseudowire."""
    if isinstance(state, l2tp.PseudowireState):
        return state.requested or state.session is not None
    return bool(state and state.remote)


def as_failed(offer: Offer) -> Offer:
    if isinstance(offer, l2tp.Offer):
        return replace(offer, active=False)
    return offer._replace(status=offer.status | PwStatus.NOT_FORWARDING)


def next_hop_of(peer: Peer) -> NextHopKey:
    return NextHopKey(peer.address, peer.signalling is Signalling.L2TP)
