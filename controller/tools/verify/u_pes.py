"""A distributed VPLS's U-PEs and N-PEs, which must each name the other."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from bgp import VplsId
from controller.config.service_model import NPeConfig, SignalledVplsConfig, Signalling
from controller.tools.verify.findings import Check, Complaint, Place
from controller.tools.verify.network import Network, Router
from controller.tools.verify.pseudowires import End, Pseudowires, end_of
from controller.tools.verify.routes import Leg

_Link = tuple[Router | None, Router | None, VplsId | None]  # the U-PE, its N-PE, and the VPLS


class UPes:
    """The links between U-PEs and N-PEs, as each end's file names them."""

    def __init__(self, network: Network, pseudowires: Pseudowires) -> None:
        self._by_address, self._pseudowires = network.by_address, pseudowires
        self._naming: list[tuple[_Link, Place, IPv4Address]] = []
        self._ends: dict[_Link, End] = {}
        self._served: set[_Link] = set()
        for router in network.routers:
            for name, service in router.config.services.items():
                place = Place(router, ("services", name))
                if isinstance(service, SignalledVplsConfig) and service.n_pe:
                    link: _Link = router, self._by_address.get(service.n_pe), service.vpls_id
                    self._ends[link] = end_of(router, service, Signalling.LDP)
                    self._naming.append((link, place.at("n_pe"), service.n_pe))
                elif isinstance(service, NPeConfig):
                    for index, u_pe in enumerate(service.u_pes):
                        link = self._by_address.get(u_pe), router, service.vpls_id
                        self._served.add(link)
                        self._naming.append((link, place.at("u_pes", index), u_pe))

    def end_named(self, n_pe: Router, service: NPeConfig, name: int) -> End | None:
        """The end at the U-PE of that name, whose terms the N-PE passes on."""
        return self._ends.get((self._by_address.get(IPv4Address(name)), n_pe, service.vpls_id))

    def complaints(self) -> Iterator[Complaint]:
        for link, place, address in self._naming:
            far = self._by_address.get(address)
            if far and not (link in self._ends and link in self._served):
                cause = f"{address} has no service with VPLS id {link[2]} that names {place.router}"
                yield Complaint(Check.NO_FAR_END, place, cause, Place(far, ("router_id",)))
            way = (Leg(place.router, address),)
            yield from self._pseudowires.check(self._ends.get(link), None, [way], Signalling.LDP)
