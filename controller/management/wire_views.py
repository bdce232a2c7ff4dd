"""The views of what LDP and L2TP signal. Field names here are a public interface."""

import l2tp
import ldp
from bgp import Speaker
from controller.edge.edge import Edge
from controller.edge.n_pe import NPeService
from controller.edge.service import Service
from controller.edge.splicing import SplicingService
from controller.edge.status import Status
from controller.management.rows import Row, state_of
from controller.services.wires import Wire, show_name


def wire_row(service: Service, wire: Wire, status: Status) -> Row:
    """A row of `pseudowires`."""
    key = wire.key
    local, remote = (None if name is None else show_name(name) for name in (key.local, key.remote))
    return {
        "service": service.config.name,
        "signalling": key.peer.signalling.value,
        "local_site": local,
        "remote_site": remote,
        "remote_pe": str(key.peer.address),
        "next_hop": str(key.peer.address),
        "in_label": wire.in_label,
        "out_label": wire.out_label,
        "control_word": wire.options.control_word,
        "sequenced": False,
        "flow_label": "none",
        "spoke": bool(wire.terms and wire.terms.spoke),
        "stale": False,
        **state_of(status.fault(service, str(wire))),
    }


def splices(edge: Edge, speaker: Speaker | None) -> list[Row]:
    status = Status(edge)
    return [
        {
            "service": name,
            "segment": str(one),
            "other_segment": str(other),
            **state_of(status.fault(service, str(one))),
        }
        for name, service in edge.services.items()
        if isinstance(service, SplicingService)
        for one, other in list(service.partners.items())[::2]  # each is there both ways
    ]


def distributed(edge: Edge, speaker: Speaker | None) -> list[Row]:
    """The local and remote lists of RFC 6074 section 3.5.1."""
    rows: list[Row] = []
    for name, service in edge.services.items():
        if isinstance(service, NPeService):
            local = [("local", u_pe, len(each)) for u_pe, each in service.local_list.items()]
            remote = [("remote", *each) for each in sorted(service.remote_list.items())]
            rows += [
                {"service": name, "list": kind, "address": str(address), "count": count}
                for kind, address, count in (*local, *remote)
            ]
    return rows


def sessions(speaker: ldp.Speaker | None, endpoint: l2tp.Endpoint | None) -> list[Row]:
    rows = [
        _session("ldp", each.transport_address, each.lsr_id, each.pseudowires, each)
        | {"adjacencies": list(each.adjacencies), "prefixes": each.prefixes}
        for each in (speaker.sessions() if speaker else ())
    ]
    return rows + [
        _session("l2tpv3", each.peer, each.host_name, each.sessions, each)
        | {"adjacencies": [], "prefixes": None}
        for each in (endpoint.connections() if endpoint else ())
    ]


def _session(
    protocol: str,
    address: object,
    name: object,
    pseudowires: int,
    status: ldp.SessionStatus | l2tp.ConnectionStatus,
) -> Row:
    return {
        "protocol": protocol,
        "address": address and str(address),
        "name": name and str(name),
        "state": status.state,
        "uptime": None if status.uptime is None else int(status.uptime),
        "pseudowires": pseudowires,
        "last_error": status.last_error,
    }
