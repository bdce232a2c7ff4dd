"""Stands where LDP and L2TP would, for an edge on its own."""

from collections import defaultdict

import ldp
from controller.signalling.targeted.fec import ldp_fec
from ldp.checks import check_offer


class Signaller:
    """Keeps what one controller has declared."""

    def __init__(self):
        self.peers = frozenset()
        self.offers = defaultdict(dict)  # by peer, then key
        self.refusals = {}
        self.withdrawals = []

    def set_peers(self, peers):
        self.peers = peers

    def offer(self, key, offer):
        if isinstance(offer, ldp.Mapping):
            check_offer(ldp_fec(key), offer)
        self.offers[key.peer][key] = offer
        if offer is None:
            del self.offers[key.peer][key]

    def refuse(self, key, refusal):
        self.refusals[key] = refusal

    def withdraw_macs(self, key, withdrawal):
        self.withdrawals.append((key, withdrawal))

    def advertise(self, prefix, label):
        raise AssertionError("a router with no taps advertises no prefix")

    def resolve(self, gateways):
        raise AssertionError("a router with no taps has no gateways")
