"""Point-to-point L2VPNs: label blocks and pseudowires for each pair of sites.

The steps are those of draft-kompella-l2vpn-l2vpn-00 section 3.3.1, on the wire as in RFC 6624.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping

from bgp import LabelBlock, is_down
from controller.config.service_model import VpwsConfig, VpwsSite
from controller.services.blocks import vpn_of
from controller.services.label_pool import LabelPool
from controller.services.model import Fault, FaultKind, Remote
from controller.services.pseudowires import (
    Claims,
    PathFinder,
    Terms,
    by_pe,
    election_fault,
    negotiate,
)


def lease_site_blocks(
    service: VpwsConfig, labels: LabelPool, now: float
) -> dict[int, dict[range, LabelBlock | None]]:
    """By site, with None where the pool has no room. A site that grows gets a further block."""
    held = labels.leases_of(service.name)
    names: dict[str, tuple[VpwsSite, range]] = {}
    pins = {}
    for site in service.sites:
        pinned = "" if site.label_base is None else f" at {site.label_base - site.reach.start}"
        prefix = f"{vpn_of(service)} site {site.site_id}{pinned} to "
        earlier = (name.removeprefix(prefix).split("+") for name in held if name.startswith(prefix))
        spans = [range(int(start), int(start) + int(size)) for start, size in earlier]
        if site.label_base is not None:  # with the state lost, only the switch knows how it grew
            shift = site.reach.start - site.label_base
            found = (range(run.start + shift, run.stop + shift) for run in labels.found_runs())
            spans += (s for s in found if labels.was_found_for(service.name, _name(prefix, s)))
        for span in _cover(site.reach, spans):
            name = _name(prefix, span)
            names[name] = site, span
            if site.label_base is not None:
                pins[name] = site.label_base + span.start - site.reach.start
    bases = labels.lease(service.name, {n: len(span) for n, (_, span) in names.items()}, now, pins)
    blocks: dict[int, dict[range, LabelBlock | None]] = {site.site_id: {} for site in service.sites}
    for name, (site, span) in names.items():
        blocks[site.site_id][span] = (
            LabelBlock(service.rd, site.site_id, span.start, len(span), bases[name])
            if name in bases
            else None
        )
    return blocks


def _name(prefix: str, span: range) -> str:
    return f"{prefix}{span.start}+{len(span)}"


def _cover(wanted: range, existing: Iterable[range]) -> Iterator[range]:
    """Those of the existing spans that are of use, and new ones for the gaps."""
    reached = wanted.start
    for span in sorted(existing, key=lambda span: span.start):
        if span.stop > wanted.start and span.start < wanted.stop:
            if span.start > reached:
                yield range(reached, span.start)
            yield span
            reached = span.stop
    if reached < wanted.stop:
        yield range(reached, wanted.stop)


def twin_fault(service: VpwsConfig, site: VpwsSite, sites: Mapping[int, Claims]) -> Fault | None:
    if not (twins := sites.get(site.site_id)):
        return None
    return Fault(
        FaultKind.DUPLICATE,
        f"duplicate site id: CE ID {site.site_id} has been allocated to two CEs in VPN "
        f"{service.name} (check CE at PE {min(str(each.pe) for each in twins)})",
    )


def resolve_site(
    service: VpwsConfig,
    site: VpwsSite,
    sites: Mapping[int, Claims],
    blocks: Mapping[range, LabelBlock | None],
    path_to: PathFinder,
    circuit_fault: Callable[[int], Fault | None],
    twin: Fault | None,
) -> Iterator[Remote]:
    """One `Remote` for each PE that announces labels for each site."""
    terms = Terms(site.site_id, service.encapsulation, service.mtu, service.control_word)
    local_ids = set(service.site_ids)
    for site_id, claims in sites.items():
        block = next((block for span, block in blocks.items() if site_id in span), None)
        in_label = block.label_for(site_id) if block else None
        for pe, announced in by_pe(claims).items():
            fault = twin or election_fault(pe, claims, service.export_targets)
            if not fault and site_id in local_ids:
                reason = f"duplicate site id: site {site_id} is on this PE too"
                fault = Fault(FaultKind.DUPLICATE, reason)
            fault = fault or _range_fault(service, site, announced)
            yield _with_status(negotiate(terms, announced, in_label, path_to, fault), circuit_fault)


def _range_fault(service: VpwsConfig, site: VpwsSite, announced: Claims) -> Fault | None:
    site_id, pe = announced[0].block.site_id, announced[0].pe
    if site_id not in site.reach:
        cause = f"site {site.site_id} has no circuit to it"
    elif all(each.block.label_for(site.site_id) is None for each in announced):
        cause = f"its blocks do not cover site {site.site_id}"
    else:
        return None
    return Fault(
        FaultKind.OUT_OF_RANGE,
        f"out of range: cannot communicate with CE {site_id} (PE {pe}) of VPN {service.name}: "
        f"outside range, as {cause}",
    )


def _with_status(remote: Remote, circuit_fault: Callable[[int], Fault | None]) -> Remote:
    if remote.pseudowire is None:
        return remote
    block = remote.advertisement.block
    fault = circuit_fault(remote.site_id)
    if not fault and is_down(block.tlvs, remote.local_site - block.offset):
        fault = Fault(FaultKind.REMOTE, "the remote PE reports its circuit or tunnel down")
    return remote.failed(*fault, agreed=True) if fault else remote
