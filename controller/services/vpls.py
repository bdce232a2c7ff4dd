"""Turns a VPLS's advertisements into pseudowires (RFC 4761 section 3.2.3, RFC 8614)."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from bgp import (
    VPLS_ENCAPSULATION,
    IPAddress,
    LabelBlock,
)
from controller.config.model import VplsConfig
from controller.services.blocks import span_of
from controller.services.model import Path, Remote
from controller.services.pseudowires import Claims, Terms, by_pe, election_fault, negotiate


def resolve(
    service: VplsConfig,
    sites: Mapping[int, Claims],
    blocks: Mapping[range, LabelBlock | None],
    path_to: Callable[[IPAddress], Path | str],
    local_fault: str | None,
) -> list[Remote]:
    """One `Remote` for each PE that announces labels for each site."""
    terms = Terms(
        service.site_id,
        VPLS_ENCAPSULATION,
        service.mtu,
        service.control_word,
        service.accept_encapsulations,
        service.sequencing,
        service.flow_label,
    )
    remotes = []
    for site_id, claims in sites.items():
        block = blocks.get(span_of(site_id, service.block_size))
        in_label = block.label_for(site_id) if block else None
        for pe, announced in by_pe(claims).items():
            fault = local_fault or election_fault(pe, claims, service.export_targets)
            remotes.append(negotiate(terms, announced, in_label, path_to(pe), fault))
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
