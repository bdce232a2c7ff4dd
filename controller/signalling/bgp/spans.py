"""The VLAN spans that a VPLS obeys (draft-tsenevir-bgp-l2vpn-02)."""

from collections import Counter

from bgp import VplsId
from controller.config.service_model import VplsConfig
from controller.model.faults import Code
from controller.model.pseudowire import Pseudowire
from controller.model.routes import Span
from controller.signalling.context import Context
from controller.signalling.import_table import SPANS
from controller.signalling.window import Window


class Spans:
    """Limits pseudowires to their PEs' VLANs. A span only saves copies, so one that is over its
    share of the switch's table is done without."""

    __slots__ = ("_context", "_granted", "window")

    def __init__(self, context: Context) -> None:
        self.window = Window(context.shared.imports[SPANS])
        self._context = context
        self._granted: dict[Span, int | None] = {}  # each with the PE that is charged for it

    def apply(self, config: VplsConfig, found: list[Pseudowire]) -> list[Pseudowire]:
        spans = self.window.select(config)
        if not (spans and config.vpls_id):
            self.release()
            return found
        # A span names a PE and no site, so a PE with several sites gets every VLAN.
        sites, spans_of = Counter(p.key.pe for p in found), Counter(each.pe for each in spans)
        usable = {span.pe: span for span in spans if sites[span.pe] == spans_of[span.pe] == 1}
        pairs = [(each, None if each.fault else usable.get(each.key.pe)) for each in found]
        self._grant({s: p.pe_id for p, s in pairs if s and s.vpls_id == config.vpls_id})
        return [self._within(span, config.vpls_id, each) for each, span in pairs]

    def release(self) -> None:
        table = self._context.shared.pools.spanned_vlans
        while self._granted:
            span, pe = self._granted.popitem()
            table.take(self._context.vpn, pe, -len(span.vlans))

    def _grant(self, wanted: dict[Span, int | None]) -> None:
        """One that is refused is not saved, so any from before a restart had been granted."""
        context, shared = self._context, self._context.shared
        table, before = shared.pools.spanned_vlans, {s.key: len(s.vlans) for s in self._granted}
        restored = shared.imports[SPANS].restored
        new = {s for s in wanted if len(s.vlans) > before.get(s.key, 0) and s not in restored}
        self.release()
        for span in sorted(wanted, key=new.__contains__):
            request = context.vpn, wanted[span], len(span.vlans)
            if span in new and (shortage := table.shortage(*request)):
                context.wait_for([shortage])
            else:
                table.take(*request)
                self._granted[span] = wanted[span]
            shared.journal.spans.record(span.key, span if span in self._granted else None)

    def _within(self, span: Span | None, vpls_id: VplsId, pseudowire: Pseudowire) -> Pseudowire:
        if span and span.vpls_id != vpls_id:
            return pseudowire.failed(Code.VPLS_ID_MISMATCH(local=vpls_id, remote=span.vpls_id))
        return pseudowire._replace(vlans=span.vlans) if span in self._granted else pseudowire
