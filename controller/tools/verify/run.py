"""From files to findings."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from controller.tools.verify.discovery import Discovery
from controller.tools.verify.duplicates import check_rds, check_router_ids, check_state_dirs
from controller.tools.verify.files import load
from controller.tools.verify.findings import Complaint, Finding, condense
from controller.tools.verify.groups import Groups
from controller.tools.verify.listed import Listed
from controller.tools.verify.loops import Bridges
from controller.tools.verify.network import Network, Router
from controller.tools.verify.pseudowires import Pseudowires
from controller.tools.verify.routes import Routes
from controller.tools.verify.sessions import Sessions
from controller.tools.verify.sites import sites_of
from controller.tools.verify.strays import check_strays
from controller.tools.verify.tunnels import Tunnels
from controller.tools.verify.u_pes import UPes


def verify(paths: Iterable[Path], same_customer: Iterable[tuple[str, str]] = ()) -> list[Finding]:
    """In the order of the files, then of their lines. No file may be given twice."""
    routers, findings, order = [], [], {}
    for number, path in enumerate(paths):
        order[str(path)] = number
        config, errors = load(path)
        findings += errors
        if config:
            routers.append(Router(number, path, config))
    with ExitStack() as cleanup:
        findings += condense(_complaints(Network(routers), Groups(same_customer), cleanup))
    return sorted(findings, key=lambda each: (order[each.location.file], each.location.line or 0))


def _complaints(
    network: Network, customers: Groups[str], cleanup: ExitStack
) -> Iterator[Complaint]:
    sessions, tunnels, bridges = Sessions(network), Tunnels(network), Bridges()
    routes, pseudowires = Routes(sessions, cleanup), Pseudowires(network, tunnels)
    sites = [site for router in network.routers for site in sites_of(router)]
    u_pes = UPes(network, pseudowires)
    discovery = Discovery(sites, routes, pseudowires, u_pes, customers, bridges)

    yield from check_router_ids(network.routers)
    yield from check_state_dirs(network)
    yield from check_rds(sites, routes, customers)
    yield from sessions.complaints()
    yield from tunnels.complaints()
    yield from u_pes.complaints()
    yield from discovery.complaints()
    yield from Listed(network, pseudowires, bridges).complaints()
    # These two go by what the others have joined.
    yield from check_strays(sites, discovery.paired, routes)
    yield from bridges.complaints()
