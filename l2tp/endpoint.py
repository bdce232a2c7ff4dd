"""The public interface."""

from ipaddress import IPv4Address

from l2tp.config import EndpointConfig
from l2tp.values import ConnectionStatus, Events, Forwarders, Offer


class Endpoint:
    def __init__(self, config: EndpointConfig, events: Events) -> None:
        self._config = config
        self._events = events

    async def start(self) -> None:
        raise NotImplementedError

    async def stop(self) -> None:
        raise NotImplementedError

    async def reconfigure(self, config: EndpointConfig) -> None:
        raise NotImplementedError

    def set_peers(self, peers: frozenset[IPv4Address]) -> None:
        raise NotImplementedError

    def offer(self, peer: IPv4Address, forwarders: Forwarders, offer: Offer | None) -> None:
        raise NotImplementedError

    def refuse(self, peer: IPv4Address, forwarders: Forwarders, result: int) -> None:
        raise NotImplementedError

    def connections(self) -> list[ConnectionStatus]:
        raise NotImplementedError
