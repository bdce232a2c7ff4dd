"""Turns a VPLS's advertisements into pseudowires (RFC 4761 section 3.2.3, RFC 8614)."""

from collections.abc import Iterable, Iterator, Mapping

from bgp import (
    VPLS_ENCAPSULATION,
    IPAddress,
    LabelBlock,
)
from controller.config.service_model import VplsConfig
from controller.services.blocks import span_of
from controller.services.model import Fault, FaultKind, Remote
from controller.services.pseudowires import (
    Claims,
    PathFinder,
    Terms,
    by_pe,
    election_fault,
    negotiate,
)


def terms_of(service: VplsConfig) -> Terms:
    return Terms(
        service.site_id,
        VPLS_ENCAPSULATION,
        service.mtu,
        service.control_word,
        service.accept_encapsulations,
        service.sequencing,
        service.flow_label,
        service.draft_flags,
    )


def resolve(
    service: VplsConfig,
    sites: Mapping[int, Claims],
    blocks: Mapping[range, LabelBlock | None],
    path_to: PathFinder,
    local_fault: str | None,
) -> list[Remote]:
    """One `Remote` for each PE that announces labels for each site."""
    terms = terms_of(service)
    local = Fault(FaultKind.LOCAL, local_fault) if local_fault else None
    remotes = []
    for site_id, claims in sites.items():
        block = blocks.get(span_of(site_id, service.block_size))
        in_label = block.label_for(site_id) if block else None
        for pe, announced in by_pe(claims).items():
            fault = local or election_fault(pe, claims, service.export_targets)
            remotes.append(negotiate(terms, announced, in_label, path_to, fault))
    return list(_one_per_label(remotes))


def _one_per_label(remotes: Iterable[Remote]) -> Iterator[Remote]:
    """A PE that renumbers a site has its labels under both ids for a while. Two pseudowires with
    one label would deliver every flood twice."""
    sites: dict[tuple[IPAddress, int | None], int] = {}
    for remote in remotes:
        if remote.pseudowire:
            next_hop = remote.advertisement.next_hop
            first = sites.setdefault((next_hop, remote.out_label), remote.site_id)
            if first != remote.site_id:
                reason = f"{next_hop} also gives {remote.out_label} for site {first}"
                remote = remote.failed(FaultKind.DUPLICATE, f"duplicate label: {reason}")
        yield remote
