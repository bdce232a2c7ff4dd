"""Leaves multihomed sites safe when the controller stops: blocked here, and free for another PE."""

import logging
from collections.abc import Collection, Set

from controller.config.model import Config
from controller.daemon.driver import Driver
from controller.errors import UserError
from controller.link.blocking import block_circuits
from controller.link.client import Client
from controller.link.election_ids import ElectionIds
from controller.link.pipeline import Pipeline
from controller.services.homing import standing_of

log = logging.getLogger(__name__)


def multihomed_services(config: Config, sparing: Set[str] = frozenset()) -> list[str]:
    services = config.services.items()
    return [name for name, each in services if standing_of(each) and name not in sparing]


async def block_sites(
    config: Config, pipeline: Pipeline, services: Collection[str], driver: Driver | None = None
) -> bool:
    """Returns whether the switch is known to have blocked them."""
    if not (services and (switch := config.switch)):
        return True

    def connect() -> Client:
        if driver:
            return driver.open_client()
        ids = ElectionIds(switch.election_id, config.state_dir)
        return Client(switch.address, switch.device_id, switch.election_id, switch.tls, ids)

    circuits = [circuit for name in services for circuit in config.services[name].circuits]
    try:
        await block_circuits(switch, connect, pipeline.schema, circuits)
    except UserError as error:
        log.error(
            "cannot block the multihomed sites: %s. If the switch is still forwarding for one, "
            "shut its ports, or the site will have two forwarders",
            error,
        )
        return False
    log.info("multihomed sites blocked, for their other PEs to take over: %d", len(services))
    return True
