"""A topology in a few lines, for people."""

from bmv2_env.lab.topology import End, Link, Topology


def summarise(topology: Topology) -> str:
    core = [link for link in topology.links if all(e.node not in topology.hosts for e in link.ends)]
    lines = [f"   {_port(link.ends[0])} --- {_port(link.ends[1])}{_tags(link)}" for link in core]
    if core and topology.hosts:
        lines.append("")
    width = max(map(len, topology.hosts), default=0)
    for host in topology.hosts.values():
        own = End(host.name)
        link = next(link for link in topology.links if own in link.ends)
        far = next(end for end in link.ends if end != own)
        addresses = "".join(f"  {address}" for address in (host.mac, host.address) if address)
        lines.append(f"   {host.name:<{width}}{addresses} --- {_port(far)}{_tags(link)}")
    return "\n".join(lines)


def _port(end: End) -> str:
    return f"{end.node} port {end.port}"


def _tags(link: Link) -> str:
    return f", VLAN {'.'.join(str(vlan) for _, vlan in link.tags)}" if link.tags else ""
