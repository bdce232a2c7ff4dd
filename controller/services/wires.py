"""Pseudowires that LDP or L2TP signal one by one: their names, and what each end has said."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from ipaddress import IPv4Address
from typing import NamedTuple

import l2tp
import ldp
from bgp import VplsId, encapsulation_name
from controller.config.model import FIRST_LABEL
from controller.config.service_model import TAGGED_MODE, PseudowireEnd, Signalling
from controller.services.advertisement import Provenance
from controller.services.model import Cookies, Fault, FaultKind, Options, Path, Pseudowire
from ldp import PwStatus

Offer = ldp.Mapping | l2tp.Offer
State = ldp.PseudowireState | l2tp.PseudowireState

WORKING = PwStatus(0)
CIRCUIT_FAULT = PwStatus.CIRCUIT_RECEIVE_FAULT | PwStatus.CIRCUIT_TRANSMIT_FAULT
NO_LABEL = "label pool exhausted: no room for its label"
VLANS = range(1, 4095)


class Peer(NamedTuple):
    signalling: Signalling
    address: IPv4Address


class WireKey(NamedTuple):
    """`group`, `local` and `remote` are the AGI and the two AIIs of RFC 6074, or null."""

    peer: Peer
    group: bytes
    local: int | None
    remote: int | None
    is_pw_id: bool = False  # FEC 128, where the two names are one

    def __str__(self) -> str:
        if self.local == self.remote:
            names = f"pseudowire {show_name(self.local)}"
        else:
            names = f"pseudowire {show_name(self.local)} to {show_name(self.remote)}"
        group = VplsId(self.group) if VplsId.matches(self.group) else self.group.hex()
        return f"{names}{f' of {group}' if group else ''} at {self.peer.address}"

    @property
    def order(self) -> tuple[object, ...]:
        return self.peer.address, self.group, self.local or 0, self.remote or 0


class Claim(NamedTuple):
    """What a service answers for: one name in a group, or with None, all of them."""

    signalling: Signalling
    group: bytes
    local: int | None


class Refusal(Enum):
    UNKNOWN = auto()
    BOUND_TO_OTHER_PE = auto()
    BOUND_TO_OTHER_CIRCUIT = auto()
    LOOP = auto()


class WireTerms(NamedTuple):
    """What the local end offers."""

    pw_type: int
    mtu: int
    control_word: bool
    initiates: bool = True
    spoke: bool = False
    provenance: Provenance | None = None  # of the route that the peer was discovered by


@dataclass(frozen=True, slots=True)
class Wire:
    """A signalled pseudowire, or the fault that prevents it."""

    key: WireKey
    fault: Fault | None
    terms: WireTerms | None = None  # None if it is not offered at all
    in_label: int | None = None
    out_label: int | None = None
    options: Options = field(default_factory=Options)
    pseudowire: Pseudowire | None = None
    status: PwStatus = WORKING  # of the way from here, whatever the far end says

    def __str__(self) -> str:
        return str(self.key)


class Plan(NamedTuple):
    """All that one service wants of LDP and L2TP."""

    offers: Mapping[WireKey, Offer] = {}
    refusals: Mapping[WireKey, Refusal] = {}
    peers: frozenset[Peer] = frozenset()
    claims: frozenset[Claim] = frozenset()
    keys: frozenset[WireKey] = frozenset()  # all that it would have, offered or not


def show_name(name: int | None) -> int | str:
    if name is None:
        return "null"
    return str(IPv4Address(name)) if name >> 24 else name


def listed_key(end: PseudowireEnd, address: IPv4Address) -> WireKey:
    peer = Peer(end.signalling, address)
    if end.pw_id:
        return WireKey(peer, b"", end.pw_id, end.pw_id, end.signalling is Signalling.LDP)
    return WireKey(peer, end.vpn_id or b"", end.local_name, end.remote_name)


def rival_of(bound: WireKey, other: WireKey) -> Refusal:
    """RFC 6074 section 3.1.2."""
    return Refusal.BOUND_TO_OTHER_CIRCUIT if other.peer == bound.peer else Refusal.BOUND_TO_OTHER_PE


def is_asked_for(state: State | None) -> bool:
    """Whether the peer wants it."""
    if isinstance(state, l2tp.PseudowireState):
        return state.requested or state.session is not None
    return bool(state and state.remote)


def offer_of(wire: Wire, status: PwStatus) -> Offer | None:
    terms = wire.terms
    if terms and wire.key.peer.signalling is Signalling.L2TP:
        return l2tp.Offer(terms.pw_type, terms.mtu, not status, terms.initiates)
    if terms and wire.in_label:
        return ldp.Mapping(wire.in_label, terms.pw_type, terms.control_word, terms.mtu, status)
    return None


def as_failed(offer: Offer) -> Offer:
    if isinstance(offer, l2tp.Offer):
        return replace(offer, active=False)
    return offer._replace(status=offer.status | PwStatus.NOT_FORWARDING)


def resolve_wire(
    key: WireKey, terms: WireTerms, in_label: int | None, heard: State | str, path: Path | str
) -> Wire:
    """`heard` is text if there is no session with the peer."""
    wire = Wire(key, None, terms, in_label, options=Options(tagged=terms.pw_type == TAGGED_MODE))
    remote_fault = None
    if isinstance(heard, str):
        wire = replace(wire, fault=Fault(FaultKind.REMOTE, heard))
    elif isinstance(heard, l2tp.PseudowireState):
        wire = _with_session(wire, heard)
        remote_fault = None if heard.remote_active else "its circuit or tunnel down"
    else:
        wire = _with_mapping(wire, terms, heard)
        remote_fault = describe_pw_status(heard.remote.status) if heard.remote else None

    way_fault = path if isinstance(path, str) else path.mtu_fault(wire.options, terms.mtu)
    if way_fault:
        # The session usually goes the way of the tunnel, and fails some time after it.
        is_first = wire.fault is None or (isinstance(heard, str) and isinstance(path, str))
        fault = Fault(FaultKind.PATH, way_fault) if is_first else wire.fault
        return replace(wire, fault=fault, status=PwStatus.CORE_TRANSMIT_FAULT)
    if wire.fault or isinstance(path, str) or not (wire.in_label and wire.out_label):
        return wire
    if remote_fault:
        return replace(wire, fault=Fault(FaultKind.REMOTE, f"the remote PE reports {remote_fault}"))
    made = Pseudowire(wire.in_label, wire.out_label, wire.options, path, spoke=terms.spoke)
    return replace(wire, pseudowire=made)


def describe_pw_status(status: int) -> str | None:
    known = [str(each.name).lower().replace("_", " ") for each in PwStatus if status & each]
    return f"status {status:#x}: {', '.join(known) or 'an unknown fault'}" if status else None


def mapping_fault(heard: ldp.PseudowireState, pw_type: int, mtu: int | None) -> Fault | None:
    remote = heard.remote
    if remote and remote.pw_type != pw_type:
        ours, theirs = (f"{n} ({encapsulation_name(n)})" for n in (pw_type, remote.pw_type))
        return Fault(FaultKind.MISMATCH, f"encapsulation mismatch: local {ours}, remote {theirs}")
    if remote and remote.mtu and mtu and remote.mtu != mtu:
        return Fault(FaultKind.MISMATCH, f"MTU mismatch: local {mtu}, remote {remote.mtu}")
    if heard.released is not None:
        cause = ldp.describe_status(heard.released) if heard.released else "it gives no cause"
        return Fault(FaultKind.REMOTE, f"refused by the remote PE: {cause}")
    if remote is None:
        return Fault(FaultKind.REMOTE, "waiting for the remote PE's label")
    if remote.label < FIRST_LABEL:
        return Fault(FaultKind.INVALID_LABEL, f"invalid label: the remote PE gives {remote.label}")
    if not heard.agreed:
        return Fault(FaultKind.REMOTE, "waiting for the two ends to agree on the control word")
    return None


def _with_mapping(wire: Wire, terms: WireTerms, heard: ldp.PseudowireState) -> Wire:
    if wire.in_label is None:
        return replace(wire, fault=Fault(FaultKind.LOCAL, NO_LABEL))
    remote = heard.remote
    # Not by `agreed`: an MTU fault can withdraw our label, and must not end with that.
    control_word = bool(terms.control_word and remote and remote.control_word)
    vlan = ldp.requested_vlan(remote) if remote and wire.options.tagged else None
    options = wire.options._replace(control_word=control_word, requested_vlan=vlan)
    # After a reload, `agreed` is about our last offer until the speaker has this one.
    agreed = heard.agreed and bool(remote and remote.control_word == control_word)
    fault = mapping_fault(heard._replace(agreed=agreed), terms.pw_type, terms.mtu)
    if not fault and vlan is not None and vlan not in VLANS:
        fault = Fault(FaultKind.MISMATCH, f"invalid VLAN: the remote PE asks for {vlan}")
    return replace(wire, out_label=remote.label if remote else None, options=options, fault=fault)


def _with_session(wire: Wire, heard: l2tp.PseudowireState) -> Wire:
    if (session := heard.session) is None:
        reason = heard.fault or "waiting for the remote PE to set up the session"
        return replace(wire, fault=Fault(FaultKind.REMOTE, reason))
    cookies = Cookies(session.local_cookie, session.remote_cookie, session.sublayer)
    options = wire.options._replace(l2tp=cookies)
    return replace(wire, in_label=session.local_id, out_label=session.remote_id, options=options)
