"""What the LDP speaker and the L2TP endpoint tell their owner, with no bytes and no timers."""

from collections import defaultdict

import l2tp
import ldp
from controller.config.service_model import Signalling
from controller.model.keys import Peer
from controller.signalling.targeted.fec import ldp_fec
from ldp.checks import check_offer

REFUSED = 0x29  # the code matters to no service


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


class End:
    """One router's half of a session. What it sends arrives in order, and at any later step."""

    def __init__(self, router, peer):
        self.router, self.peer = router, peer
        self.far = None
        self.arriving = []
        self.sent, self.remote, self.released, self.reported = {}, {}, {}, {}

    def open(self, far):
        self.far = far
        self.router.edge.inbox.session_changed(self.peer, None)

    def close(self):
        for key, state in self.reported.items():
            self.router.edge.inbox.pseudowire_changed(key, type(state)())
        self.router.edge.inbox.session_changed(self.peer, "the session is lost")

    def retry(self):
        self.released.clear()

    def step(self, rng):
        """Returns whether anything happened."""
        busy, signaller = bool(self.arriving), self.router.signaller
        for _ in range(rng.randint(0, len(self.arriving))):
            self._receive(*self.arriving.pop(0))
        for key in [each for each in signaller.refusals if each.peer == self.peer]:
            del signaller.refusals[key]
            if self.remote.pop(key, None):
                busy |= self._send(key, REFUSED)
        offers = signaller.offers[self.peer]
        for key in {**offers, **self.sent, **self.remote, **self.reported}:
            if key not in offers:
                self.released.pop(key, None)
            wanted = None if key in self.released else self._wanted(key, offers.get(key), rng)
            if wanted != self.sent.get(key):
                self.sent[key] = wanted
                busy |= self._send(key, wanted)
            if (state := self._state(key)) != self.reported.get(key, type(state)()):
                self.reported[key], busy = state, True
                self.router.edge.inbox.pseudowire_changed(key, state)
        return busy or any(each.peer == self.peer for each in signaller.refusals)

    def _send(self, key, message):
        mirror = key._replace(peer=self.far.peer, local=key.remote, remote=key.local)
        self.far.arriving.append((mirror, message))
        return True

    def _receive(self, key, message):
        if message != REFUSED:
            self.remote[key] = message
        elif self.sent.pop(key, None):
            self.released[key] = REFUSED
            self._send(key, None)  # for any change of it that crossed the refusal


class LdpEnd(End):
    def _wanted(self, key, offer, rng):
        if offer is None:
            return None
        said = filter(None, (offer, self.remote.get(key), self.sent.get(key)))
        return offer._replace(control_word=all(each.control_word for each in said))

    def _state(self, key):
        ours, theirs = self.sent.get(key), self.remote.get(key)
        agreed = bool(ours and theirs and ours.control_word == theirs.control_word)
        return ldp.PseudowireState(theirs, agreed, self.released.get(key))


class L2tpEnd(End):
    """Each end sends its offer, with its session id and cookie."""

    def _wanted(self, key, offer, rng):
        theirs = self.remote.get(key)
        if offer is None or not (offer.initiates or (theirs and theirs[0].initiates)):
            return None
        if not offer.initiates and offer.mtu != theirs[0].mtu:  # the call ends, until it is retried
            self.router.signaller.refusals[key] = "MTU mismatch"
            return None
        before = self.sent.get(key)
        return (offer, *(before[1:] if before else (rng.randrange(1, 2**32), rng.randbytes(8))))

    def _state(self, key):
        ours, theirs = self.sent.get(key), self.remote.get(key)
        if not (ours and theirs):
            fault = "refused by the remote PE" if key in self.released else None
            return l2tp.PseudowireState(bool(theirs and theirs[0].initiates), fault=fault)
        if ours[0].mtu != theirs[0].mtu:
            return l2tp.PseudowireState(fault="MTU mismatch")
        session = l2tp.Session(*ours[1:], *theirs[1:], sublayer=False)
        return l2tp.PseudowireState(session=session, remote_active=theirs[0].active)


def open_session(signalling, one, other):
    """Its two ends; or None, unless each router wants the other."""
    peers = [Peer(signalling, each.address) for each in (other, one)]
    if peers[0] not in one.signaller.peers or peers[1] not in other.signaller.peers:
        return None
    kind = LdpEnd if signalling is Signalling.LDP else L2tpEnd
    ends = kind(one, peers[0]), kind(other, peers[1])
    ends[0].open(ends[1])
    ends[1].open(ends[0])
    return ends
