"""VLAN spans (draft-tsenevir-bgp-l2vpn-02): which of a customer's VLANs each PE serves."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bgp import IPAddress, RouteDistinguisher, RouteTarget, SpanRoute, VplsId
from controller.services.advertisement import pe_of
from controller.services.model import FaultKind, Remote


class Span(NamedTuple):
    rd: RouteDistinguisher
    pe: IPAddress
    targets: frozenset[RouteTarget]
    vpls_id: VplsId
    vlans: frozenset[int]

    @property
    def key(self) -> RouteDistinguisher:
        return self.rd


def span_from(route: SpanRoute) -> Span:
    (rd, vpls_id, vlans), attributes, _ = route
    return Span(rd, pe_of(attributes), attributes.route_targets, vpls_id, vlans)


def apply_spans(vpls_id: VplsId, remotes: Sequence[Remote], spans: Sequence[Span]) -> list[Remote]:
    """A span names a PE and no site, so a PE with several sites gets every VLAN."""
    sites, spans_of = Counter(each.pe for each in remotes), Counter(each.pe for each in spans)
    by_pe = {span.pe: span for span in spans if sites[span.pe] == spans_of[span.pe] == 1}
    return [_within(by_pe.get(remote.pe), vpls_id, remote) for remote in remotes]


def _within(span: Span | None, vpls_id: VplsId, remote: Remote) -> Remote:
    if span is None or remote.pseudowire is None:
        return remote
    if span.vpls_id != vpls_id:
        reason = f"VPLS id mismatch: local {vpls_id}, remote {span.vpls_id}"
        return remote.failed(FaultKind.MISMATCH, reason)
    return replace(remote, pseudowire=replace(remote.pseudowire, vlans=span.vlans))
