"""The label blocks that a site announces (RFC 4761 sections 3.2.1 and 3.3)."""

from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address

from bgp import (
    FLAG_ACCEPTS_FLOW_LABEL,
    FLAG_CAN_FLOOD,
    FLAG_CONTROL_WORD,
    FLAG_FORWARDER,
    FLAG_SENDS_FLOW_LABEL,
    FLAG_SEQUENCED,
    FLAG_SITE_DOWN,
    FLAG_STRIPS_VLAN,
    VPLS_ENCAPSULATION,
    LabelBlock,
    Layer2Info,
    PathAttributes,
    RouteTarget,
)
from controller.config.service_model import CommonConfig, VplsConfig
from controller.services.advertisement import route_origin
from controller.services.pool import Pool

SITE_IDS = 2**16


def span_of(site_id: int, block_size: int) -> range:
    """The site ids that share a block with this one: 1-8, 9-16 and so on, and 0 by itself."""
    if site_id == 0:
        return range(1)
    offset = site_id - (site_id - 1) % block_size
    return range(offset, min(offset + block_size, SITE_IDS))


def vpn_of(service: CommonConfig) -> str:
    """Part of each lease's name. New targets mean new labels and a new VSI, or the old VPN's PEs
    could send into the new one."""
    return _vpn_name(service.import_targets, service.export_targets)


@lru_cache(maxsize=2**14)
def _vpn_name(*targets: frozenset[RouteTarget]) -> str:
    return " / ".join(" ".join(sorted(map(str, each))) for each in targets)


def lease_blocks(
    service: VplsConfig, remote_sites: Iterable[int], labels: Pool, now: float
) -> dict[range, LabelBlock | None]:
    """A block around the local site and each remote one; None where the pool has no room."""
    spans = {span_of(site_id, service.block_size) for site_id in remote_sites}
    own = span_of(service.site_id, service.block_size)
    ordered = [own, *sorted(spans - {own}, key=lambda span: span.start)]

    vpn = vpn_of(service)
    # A new site id means new labels. A border gives each id labels of its own, so the PEs beyond
    # it could not tell that two ids lead to one site, and would flood to both.
    names = {span: f"{vpn} site {service.site_id} to {span.start}+{len(span)}" for span in ordered}
    bases = labels.lease(service.name, {name: len(span) for span, name in names.items()}, now)
    return {
        span: LabelBlock(service.rd, service.site_id, span.start, len(span), bases[name])
        if name in bases
        else None
        for span, name in names.items()
    }


def attributes_of(
    service: VplsConfig,
    router_id: IPv4Address,
    down: bool,
    forwarder: bool,
    preference: int | None = None,
) -> PathAttributes:
    """`preference` stands in for that of a multihomed site."""
    flags = (
        FLAG_CONTROL_WORD * service.control_word
        | FLAG_SEQUENCED * service.sequencing
        | FLAG_SENDS_FLOW_LABEL * service.flow_label.sends
        | FLAG_ACCEPTS_FLOW_LABEL * service.flow_label.accepts
        | FLAG_SITE_DOWN * down
        | FLAG_FORWARDER * forwarder
    )
    if draft := service.draft_flags:
        flags |= FLAG_STRIPS_VLAN * draft.strip_vlan | FLAG_CAN_FLOOD * draft.flood
    if service.multihoming and preference is None:
        preference = service.multihoming.preference
    return PathAttributes(
        next_hop=router_id,
        route_targets=service.export_targets,
        layer2_info=Layer2Info(VPLS_ENCAPSULATION, flags, service.mtu, preference or 0),
        # The same value, so that a reflector's best path is the election's winner.
        local_pref=preference,
        # In another AS, only this says which PE the route is from.
        other_extended_communities=(route_origin(router_id),) if service.multihoming else (),
    )
