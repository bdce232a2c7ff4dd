"""Turns a VPLS's advertisements into pseudowires (RFC 4761 section 3.2.3, RFC 8614)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from bgp import (
    FLAG_ACCEPTS_FLOW_LABEL,
    FLAG_CONTROL_WORD,
    FLAG_FORWARDER,
    FLAG_SENDS_FLOW_LABEL,
    FLAG_SEQUENCED,
    FLAG_SITE_DOWN,
    VPLS_ENCAPSULATION,
    IPAddress,
    LabelBlock,
)
from controller.config.model import ETHERNET_ENCAPSULATIONS, FIRST_LABEL, LAST_LABEL, VplsConfig
from controller.services.advertisement import Advertisement
from controller.services.blocks import span_of
from controller.services.homing import rank
from controller.services.model import FRAMING_BYTES, Options, Path, Pseudowire, Remote

Claims = Sequence[Advertisement]


def by_site(advertisements: Iterable[Advertisement]) -> dict[int, Claims]:
    sites = defaultdict(list)
    for each in advertisements:
        sites[each.block.site_id].append(each)
    return dict(sorted(sites.items()))


def resolve(
    service: VplsConfig,
    sites: Mapping[int, Claims],
    blocks: Mapping[range, LabelBlock | None],
    path_to: Callable[[IPAddress], Path | str],
    local_fault: str | None,
) -> list[Remote]:
    """One `Remote` for each PE that announces labels for each site."""
    remotes = []
    for site_id, claims in sites.items():
        block = blocks.get(span_of(site_id, service.block_size))
        in_label = block.label_for(site_id) if block else None
        by_pe = defaultdict(list)
        for each in claims:
            if each.has_labels:
                by_pe[each.pe].append(each)
        for pe in sorted(by_pe, key=lambda pe: pe.packed):
            fault = local_fault or _election_fault(pe, claims)
            remotes.append(_remote(service, by_pe[pe], in_label, path_to(pe), fault))
    return list(_one_per_label(remotes))


def _one_per_label(remotes: Iterable[Remote]) -> Iterator[Remote]:
    """A PE that renumbers a site has its labels under both ids for a while. Two pseudowires with
    one label would deliver every flood twice."""
    sites: dict[tuple[IPAddress, int | None], int] = {}
    for remote in remotes:
        if remote.pseudowire:
            first = sites.setdefault((remote.pe, remote.out_label), remote.site_id)
            if first != remote.site_id:
                fault = (
                    f"duplicate label: {remote.pe} also gives {remote.out_label} for site {first}"
                )
                remote = replace(remote, agreed=False, pseudowire=None, fault=fault)
        yield remote


def _election_fault(pe: IPAddress, claims: Claims) -> str | None:
    if len(claims) == 1:
        return None
    site_id = claims[0].block.site_id
    claimants = sorted({(str(each.pe), each.block.rd) for each in claims if each.has_labels})
    # Such claims are not of one multihomed site, yet all would send with the same label.
    one_pe_twice = len(claimants) > len({name for name, _ in claimants})
    if one_pe_twice or not frozenset.intersection(*(each.targets for each in claims)):
        names = ", ".join(f"{name} (RD {rd})" for name, rd in claimants)
        return f"duplicate site id: {names} announce site {site_id} for different services"
    winner = min(claims, key=rank).pe
    if pe != winner:
        return f"not the forwarder: {winner} wins site {site_id} (multihomed, or duplicate site id)"
    forwarders = {each.pe for each in claims if each.has_flag(FLAG_FORWARDER)}
    if forwarders and pe not in forwarders:
        return f"not the forwarder yet: {min(map(str, forwarders))} still has site {site_id}"
    return None


def _remote(
    service: VplsConfig,
    announced: Claims,
    in_label: int | None,
    path: Path | str,
    fault: str | None,
) -> Remote:
    covering = (each for each in announced if each.block.label_for(service.site_id) is not None)
    chosen = next(covering, announced[0])
    out_label = chosen.block.label_for(service.site_id)
    options = Options(
        control_word=service.control_word and chosen.has_flag(FLAG_CONTROL_WORD),
        sequenced=service.sequencing and chosen.has_flag(FLAG_SEQUENCED),
        sends_flow_label=service.flow_label.sends and chosen.has_flag(FLAG_ACCEPTS_FLOW_LABEL),
        expects_flow_label=service.flow_label.accepts and chosen.has_flag(FLAG_SENDS_FLOW_LABEL),
    )

    def remote(fault: str | None, agreed: bool, pseudowire: Pseudowire | None = None) -> Remote:
        return Remote(chosen, in_label, out_label, options, agreed, pseudowire, fault)

    if fault := fault or _mismatch(service, chosen):
        return remote(fault, agreed=False)
    if out_label is None:
        return remote(_out_of_range(service.site_id, announced), agreed=False)
    if not FIRST_LABEL <= out_label <= LAST_LABEL:
        fault = f"the remote block gives {out_label}, outside {FIRST_LABEL}-{LAST_LABEL}"
        return remote(f"invalid label: {fault}", agreed=False)
    if in_label is None:
        return remote(
            "label pool exhausted: no room for a block that covers this site", agreed=False
        )
    if isinstance(path, str):
        return remote(path, agreed=True)
    if (carried := path.largest_frame(options) - FRAMING_BYTES) < service.mtu:
        fault = f"port {path.core_port.port} carries a service MTU of {carried} at most"
        return remote(f"core MTU too small: {fault}, not {service.mtu}", agreed=True)
    return remote(None, agreed=True, pseudowire=Pseudowire(in_label, out_label, options, path))


def _mismatch(service: VplsConfig, remote: Advertisement) -> str | None:
    if (info := remote.info) is None:
        return "encapsulation unknown: the route has no Layer2 Info community"
    if info.encapsulation not in (VPLS_ENCAPSULATION, *service.accept_encapsulations):
        fault = f"local {VPLS_ENCAPSULATION} (VPLS), remote {info.encapsulation}"
        if info.encapsulation in ETHERNET_ENCAPSULATIONS:
            fault += "; if it is a VPLS all the same, see accept_encapsulations"
        return f"encapsulation mismatch: {fault}"
    if info.mtu not in (0, service.mtu):  # 0 asks for no check
        return f"MTU mismatch: local {service.mtu}, remote {info.mtu}"
    if remote.has_flag(FLAG_SEQUENCED) != service.sequencing:
        wants, other = ("this", "the remote") if service.sequencing else ("the remote", "this")
        return f"flag mismatch: {wants} PE wants sequencing, and {other} one does not"
    if service.sequencing and not remote.has_flag(FLAG_CONTROL_WORD):
        return "flag mismatch: sequencing needs a control word, and the remote PE offers none"
    if remote.has_flag(FLAG_SITE_DOWN):
        return "the remote PE reports its site down"
    return None


def _out_of_range(site_id: int, announced: Claims) -> str:
    blocks = (each.block for each in announced if each.block.size)
    spans = ", ".join(f"{block.offset}-{block.offset + block.size - 1}" for block in blocks)
    return f"out of range: the remote blocks cover sites {spans or 'none'}, not site {site_id}"
