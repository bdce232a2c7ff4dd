"""Cuts a pseudowire's circuit, which the far end can learn of only by pseudowire status."""

from collections.abc import Iterator
from dataclasses import dataclass

from bmv2_env.demo.step import Finding, watch
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import only_row
from bmv2_env.lab import Lab

_BY_STATUS = "the remote PE reports status 0x6"  # the circuit can neither receive nor transmit


@dataclass(frozen=True, slots=True)
class CircuitFailure:
    """The service has one pseudowire, and its hosts are of the customer of the same name."""

    service: str
    router: str
    port: int
    far_router: str

    def check(self, lab: Lab) -> Iterator[Finding | str]:
        lab.set_link(self.router, self.port, up=False)
        try:
            yield f"{self.router} port {self.port} is down"
            state = self._watch(lab, self.far_router, _BY_STATUS)
            yield Finding(
                state.startswith(_BY_STATUS), f"{self.service} at {self.far_router}: {state}"
            )
            yield from check_ping(lab, lambda customer: customer != self.service)
        finally:
            lab.set_link(self.router, self.port, up=True)
        yield f"{self.router} port {self.port} is up"
        for router in (self.router, self.far_router):
            state = self._watch(lab, router, "up")
            yield Finding(state == "up", f"{self.service} at {router}: {state}")
        yield from check_ping(lab, lambda customer: customer == self.service)

    def _watch(self, lab: Lab, router: str, wanted: str) -> str:
        def look() -> str:
            return only_row(lab, router, "pseudowires", service=self.service)["reason"] or "up"

        return watch(look, lambda state: state.startswith(wanted), PATIENCE)
