"""Between the services and LDP and L2TP: what peers have said, and what they are to be told."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Set
from ipaddress import IPv4Network
from typing import Any, Protocol

import l2tp
import ldp
from controller.config.service_model import Signalling
from controller.services.igp import Adjacent
from controller.services.model import Fault, FaultKind
from controller.services.wires import (
    Claim,
    Offer,
    Peer,
    Plan,
    Refusal,
    State,
    WireKey,
    is_asked_for,
)

NOT_YET = "it is being set up"

_SESSIONS = {Signalling.LDP: "LDP session", Signalling.L2TP: "L2TP control connection"}


class Signaller(Protocol):
    def set_peers(self, peers: Set[Peer]) -> None: ...

    def offer(self, key: WireKey, offer: Offer | None) -> None: ...

    def refuse(self, key: WireKey, refusal: Refusal) -> None: ...

    def withdraw_macs(self, key: WireKey, withdrawal: ldp.MacWithdrawal) -> None: ...

    def advertise(self, prefix: IPv4Network, label: int | None) -> None: ...

    def resolve(self, gateways: Set[Adjacent]) -> None:
        """Has the host keep these neighbours' MACs known."""


class Signals:
    """Services are named by their names."""

    def __init__(self, signaller: Signaller | None) -> None:
        self.states: dict[WireKey, State] = {}
        self.session_faults: dict[Peer, str | None] = {}
        self.peers: Counter[Peer] = Counter()
        self.peers_changed = False  # until a reader clears it
        self.advertised: dict[IPv4Network, int] = {}
        self._signaller = signaller
        self._plans: dict[str, Plan] = {}
        self._owners: dict[WireKey, str] = {}  # of the services that want each, the first
        self._claimants: defaultdict[Claim | Peer | WireKey, set[str]] = defaultdict(set)
        self._asked: defaultdict[Claim, set[WireKey]] = defaultdict(set)
        self._sent_peers: Set[Peer] = frozenset()
        self._sent_gateways: Set[Adjacent] = frozenset()
        self._unsent: dict[WireKey, Offer | None] = {}
        self._unanswered: dict[WireKey, Refusal | None] = {}  # None if no service has looked
        self._withdrawals: list[tuple[WireKey, ldp.MacWithdrawal]] = []

    def __len__(self) -> int:
        return len(self._unsent) + len(self._unanswered) + len(self._withdrawals)

    def heard(self, key: WireKey) -> State | str:
        """Text, if there is no session with its peer."""
        if fault := self.no_session(key.peer):
            return fault
        is_ldp = key.peer.signalling is Signalling.LDP
        return self.states.get(key, ldp.PseudowireState() if is_ldp else l2tp.PseudowireState())

    def no_session(self, peer: Peer) -> str | None:
        fault = self.session_faults.get(peer, NOT_YET)
        return fault and f"no {_SESSIONS[peer.signalling]} with {peer.address}: {fault}"

    def asked_for(self, claim: Claim) -> list[WireKey]:
        return sorted(self._asked.get(claim, ()), key=lambda key: key.order)

    def owner_of(self, key: WireKey) -> str | None:
        return self._owners.get(key)

    def copy_owners(self, original: "Signals") -> None:
        """For a copy in which no service has planned yet."""
        for service, plan in original._plans.items():
            self.plan(service, plan)
        self._owners = dict(original._owners)

    def rivalry(self, key: WireKey, service: str) -> Fault | None:
        """Two services that shared a pseudowire would send into each other's VPN."""
        if (owner := self._owners.get(key, service)) == service:
            return None
        return Fault(FaultKind.DUPLICATE, f"duplicate pseudowire: service {owner} has it")

    def state_changed(self, key: WireKey, state: State) -> set[str]:
        """Returns the services that it concerns, as the next does."""
        self.states[key] = state
        if state == type(state)():
            del self.states[key]
        concerned = {self._owners[key]} if key in self._owners else set()
        for claim in _claims_on(key):
            concerned |= self._claimants.get(claim, set())
            _include(self._asked, claim, key, is_asked_for(state))
        if is_asked_for(state) and not key.is_pw_id:  # that is kept until it is configured
            self._unanswered.setdefault(key, None)
        return concerned

    def session_changed(self, peer: Peer, fault: str | None) -> set[str]:
        if peer in self.peers or fault is None:
            self.session_faults[peer] = fault
        else:
            self.session_faults.pop(peer, None)
        return self._claimants.get(peer, set())

    def plan(self, service: str, plan: Plan) -> set[str]:
        """Returns the services that inherit a pseudowire from it."""
        if not (service in self._plans or any(plan)):
            return set()
        old = self._plans.pop(service, Plan())
        if any(plan):
            self._plans[service] = plan
        self._unsent |= {key: None for key in old.offers if key not in plan.offers}
        self._unsent |= {k: offer for k, offer in plan.offers.items() if old.offers.get(k) != offer}
        self._unanswered.update(plan.refusals)
        for claim in (*(old.claims ^ plan.claims), *(old.peers ^ plan.peers)):
            _include(self._claimants, claim, service, claim in plan.claims or claim in plan.peers)
        if old.peers != plan.peers:
            before = set(self.peers)
            self.peers = self.peers - Counter(old.peers) + Counter(plan.peers)
            self.peers_changed |= before != set(self.peers)
        return self._follow_keys(service, old.keys, plan.keys)

    def withdraw_macs(self, keys: Iterable[WireKey], withdrawal: ldp.MacWithdrawal) -> None:
        self._withdrawals += [(k, withdrawal) for k in keys if k.peer.signalling is Signalling.LDP]

    def send(self, settled: bool, gateways: Set[Adjacent]) -> None:
        """Refusals wait until every service has `settled`, as one may yet want that pseudowire."""
        unsent, self._unsent = self._unsent, {}
        withdrawals, self._withdrawals = self._withdrawals, []
        refusals = self._take_refusals() if settled else {}
        if (signaller := self._signaller) is None:
            return
        for key, offer in unsent.items():
            signaller.offer(key, offer)
        if self.peers.keys() != self._sent_peers:
            self._sent_peers = frozenset(self.peers)
            signaller.set_peers(self._sent_peers)
        for key, refusal in refusals.items():
            signaller.refuse(key, refusal)
        for key, withdrawal in withdrawals:
            signaller.withdraw_macs(key, withdrawal)
        if gateways != self._sent_gateways:
            self._sent_gateways = gateways
            signaller.resolve(gateways)

    def advertise(self, labels: Mapping[IPv4Network, int]) -> None:
        old, self.advertised = self.advertised, dict(labels)
        if self._signaller:
            for prefix in sorted({prefix for prefix, _ in old.items() ^ labels.items()}):
                self._signaller.advertise(prefix, labels.get(prefix))

    def _follow_keys(self, service: str, old: Set[WireKey], new: Set[WireKey]) -> set[str]:
        heirs = set()
        for key in old ^ new:
            _include(self._claimants, key, service, key in new)
            if key in new:
                self._owners.setdefault(key, service)
            elif key not in self._claimants:
                del self._owners[key]
            elif self._owners[key] == service:
                self._owners[key] = min(self._claimants[key])
                heirs.add(self._owners[key])
        return heirs

    def _take_refusals(self) -> dict[WireKey, Refusal]:
        unanswered, self._unanswered = self._unanswered, {}
        return {
            key: refusal or Refusal.UNKNOWN
            for key, refusal in unanswered.items()
            if is_asked_for(self.states.get(key)) and self._is_refused(key, refusal)
        }

    def _is_refused(self, key: WireKey, refusal: Refusal | None) -> bool:
        if owner := self._owners.get(key):
            return key in self._plans[owner].refusals
        return bool(refusal) or not any(claim in self._claimants for claim in _claims_on(key))


def _claims_on(key: WireKey) -> Iterable[Claim]:
    names = () if key.is_pw_id else {key.local, None}
    return [Claim(key.peer.signalling, key.group, name) for name in names]


def _include(index: defaultdict[Any, set[Any]], key: object, value: object, included: bool) -> None:
    if included:
        index[key].add(value)
    elif key in index:
        index[key].discard(value)
        if not index[key]:
            del index[key]
