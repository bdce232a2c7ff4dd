"""From two ends' label blocks and flags to a pseudowire, or the reason that there is none."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from bgp import (
    FLAG_ACCEPTS_FLOW_LABEL,
    FLAG_CONTROL_WORD,
    FLAG_FORWARDER,
    FLAG_SENDS_FLOW_LABEL,
    FLAG_SEQUENCED,
    FLAG_SITE_DOWN,
    FLAG_STRIPS_VLAN,
    VPLS_ENCAPSULATION,
    IPAddress,
    RouteTarget,
    encapsulation_name,
)
from controller.config.model import FIRST_LABEL, LAST_LABEL
from controller.config.service_model import (
    ETHERNET_ENCAPSULATIONS,
    IP_INTERWORKING,
    TAGGED_MODE,
    DraftFlags,
    FlowLabel,
)
from controller.services.advertisement import Advertisement
from controller.services.homing import rank
from controller.services.model import Fault, FaultKind, Options, Path, Pseudowire, Remote

Claims = Sequence[Advertisement]
PathFinder = Callable[[Advertisement], Path | str]  # to its next hop, or why there is none


class Terms(NamedTuple):
    """What the local end of a pseudowire offers."""

    site_id: int
    encapsulation: int
    mtu: int
    control_word: bool
    also_accepted: frozenset[int] = frozenset()
    sequencing: bool = False
    flow_label: FlowLabel = FlowLabel.NONE
    draft_flags: DraftFlags | None = None


def by_site(advertisements: Iterable[Advertisement]) -> dict[int, Claims]:
    sites = defaultdict(list)
    for each in advertisements:
        sites[each.block.site_id].append(each)
    return dict(sorted(sites.items()))


def by_pe(claims: Claims) -> dict[IPAddress, Claims]:
    """Of those that have labels."""
    if len(claims) == 1 and claims[0].has_labels:
        return {claims[0].pe: claims}
    pes = defaultdict(list)
    for each in sorted(claims, key=lambda each: each.pe.packed):
        if each.has_labels:
            pes[each.pe].append(each)
    return dict(pes)


def election_fault(pe: IPAddress, claims: Claims, exports: frozenset[RouteTarget]) -> Fault | None:
    if len(claims) == 1:
        return None
    site_id = claims[0].block.site_id
    claimants = sorted({(str(each.pe), each.block.rd) for each in claims if each.has_labels})
    # Such claims are not of one multihomed site, yet all would send with the same label.
    one_pe_twice = len(claimants) > len({name for name, _ in claimants})
    common = frozenset.intersection(*(each.targets for each in claims))
    # Spokes never hear of each other, so theirs is no election unless their routes say so.
    mere_spokes = (
        len(claimants) > 1 and common.isdisjoint(exports) and not _stand_for_election(claims)
    )
    if one_pe_twice or mere_spokes or not common:
        names = ", ".join(f"{name} (RD {rd})" for name, rd in claimants)
        reason = f"duplicate site id: {names} announce site {site_id} for different services"
        return Fault(FaultKind.DUPLICATE, reason)
    winner = min(claims, key=rank).pe
    if pe != winner:
        reason = f"{winner} wins site {site_id} (multihomed, or duplicate site id)"
        return Fault(FaultKind.NOT_ELECTED, f"not the forwarder: {reason}")
    forwarders = {each.pe for each in claims if each.has_flag(FLAG_FORWARDER)}
    if forwarders and pe not in forwarders:
        reason = f"not the forwarder yet: {min(map(str, forwarders))} still has site {site_id}"
        return Fault(FaultKind.NOT_ELECTED, reason)
    return None


def _stand_for_election(claims: Claims) -> bool:
    return len({each.preference for each in claims}) > 1 or any(
        each.has_flag(FLAG_FORWARDER) or (each.info and each.info.preference) for each in claims
    )


def negotiate(
    terms: Terms, announced: Claims, in_label: int | None, path_to: PathFinder, fault: Fault | None
) -> Remote:
    chosen, path = _choose(terms, announced, path_to)
    out_label, options = chosen.block.label_for(terms.site_id), _options(terms, chosen)
    ends = terms.site_id, chosen, in_label, out_label, options
    fault = fault or _disagreement(terms, chosen, announced, out_label)
    if not fault and (in_label is None or out_label is None):
        reason = "label pool exhausted: no room for a block that covers this site"
        fault = Fault(FaultKind.LOCAL, reason)
    # Each end flags its site down when it has no way to the other, and the cause is in that way.
    way_fault = _way_fault(terms, options, path)
    if way_fault and (fault is None or fault.kind is FaultKind.REMOTE):
        return Remote(*ends, fault is None, None, Fault(FaultKind.PATH, way_fault))
    if fault or in_label is None or out_label is None or isinstance(path, str):
        return Remote(*ends, False, None, fault)
    return Remote(*ends, True, Pseudowire(in_label, out_label, options, path), None)


def own_obstacle(terms: Terms, announced: Claims, path_to: PathFinder) -> Fault | None:
    """What stands between this PE and that one, whatever any election or that PE's flags say."""
    chosen, path = _choose(terms, announced, path_to)
    if reason := _way_fault(terms, _options(terms, chosen), path):
        return Fault(FaultKind.PATH, reason)
    reason = _mismatch(terms, chosen)
    return Fault(FaultKind.MISMATCH, reason) if reason else None


def _choose(
    terms: Terms, announced: Claims, path_to: PathFinder
) -> tuple[Advertisement, Path | str]:
    covering = [each for each in announced if each.block.label_for(terms.site_id) is not None]
    # A site in another AS can be behind several border routers.
    ways = [(each, path_to(each)) for each in covering or announced[:1]]
    return next((way for way in ways if isinstance(way[1], Path)), ways[0])


def _way_fault(terms: Terms, options: Options, path: Path | str) -> str | None:
    return path if isinstance(path, str) else path.mtu_fault(options, terms.mtu)


def _options(terms: Terms, chosen: Advertisement) -> Options:
    return Options(
        control_word=terms.control_word and chosen.has_flag(FLAG_CONTROL_WORD),
        sequenced=terms.sequencing and chosen.has_flag(FLAG_SEQUENCED),
        sends_flow_label=terms.flow_label.sends and chosen.has_flag(FLAG_ACCEPTS_FLOW_LABEL),
        expects_flow_label=terms.flow_label.accepts and chosen.has_flag(FLAG_SENDS_FLOW_LABEL),
        tagged=terms.encapsulation == TAGGED_MODE,
        bare_ip=terms.encapsulation == IP_INTERWORKING,
    )


def _disagreement(
    terms: Terms, chosen: Advertisement, announced: Claims, out_label: int | None
) -> Fault | None:
    if reason := _mismatch(terms, chosen):
        return Fault(FaultKind.MISMATCH, reason)
    if chosen.has_flag(FLAG_SITE_DOWN):
        return Fault(FaultKind.REMOTE, "the remote PE reports its site down")
    if out_label is None:
        return Fault(FaultKind.OUT_OF_RANGE, _out_of_range(terms.site_id, announced))
    if not FIRST_LABEL <= out_label <= LAST_LABEL:
        reason = f"the remote block gives {out_label}, outside {FIRST_LABEL}-{LAST_LABEL}"
        return Fault(FaultKind.INVALID_LABEL, f"invalid label: {reason}")
    return None


def _mismatch(terms: Terms, remote: Advertisement) -> str | None:
    if (info := remote.info) is None:
        return "encapsulation unknown: the route has no Layer2 Info community"
    if info.encapsulation not in (terms.encapsulation, *terms.also_accepted):
        ours, theirs = (
            f"{n} ({encapsulation_name(n)})" for n in (terms.encapsulation, info.encapsulation)
        )
        fault = f"local {ours}, remote {theirs}"
        if (
            terms.encapsulation == VPLS_ENCAPSULATION
            and info.encapsulation in ETHERNET_ENCAPSULATIONS
        ):
            fault += "; if it is a VPLS all the same, see accept_encapsulations"
        return f"encapsulation mismatch: {fault}"
    if info.mtu not in (0, terms.mtu):  # 0 asks for no check
        return f"MTU mismatch: local {terms.mtu}, remote {info.mtu}"
    if remote.has_flag(FLAG_SEQUENCED) != terms.sequencing:
        wants, other = ("this", "the remote") if terms.sequencing else ("the remote", "this")
        return f"flag mismatch: {wants} PE wants sequencing, and {other} one does not"
    if terms.sequencing and not remote.has_flag(FLAG_CONTROL_WORD):
        return "flag mismatch: sequencing needs a control word, and the remote PE offers none"
    return _draft_mismatch(terms.draft_flags, remote) if terms.draft_flags else None


def _draft_mismatch(ours: DraftFlags, remote: Advertisement) -> str | None:
    if remote.has_flag(FLAG_SENDS_FLOW_LABEL):
        return "flag mismatch: the remote PE sends flow labels, and this service has 'draft_flags'"
    if remote.has_flag(FLAG_STRIPS_VLAN) != ours.strip_vlan:
        strips, other = ("this", "the remote") if ours.strip_vlan else ("the remote", "this")
        return f"flag mismatch: {strips} PE strips the outer VLAN, and {other} one does not"
    return None


def _out_of_range(site_id: int, announced: Claims) -> str:
    blocks = (each.block for each in announced if each.block.size)
    spans = ", ".join(f"{block.offset}-{block.offset + block.size - 1}" for block in blocks)
    return f"out of range: the remote blocks cover sites {spans or 'none'}, not site {site_id}"
