"""Which changes a running controller can take."""

from dataclasses import replace

from controller.config.model import Config
from controller.errors import UserError


def check_reloadable(running: Config, new: Config) -> None:
    new = replace(new, switch=replace(new.switch, interfaces=running.switch.interfaces))
    fixed = ("router_id", "state_dir", "labels", "switch", "bgp")
    if changed := [key for key in fixed if getattr(running, key) != getattr(new, key)]:
        raise UserError(f"a change of {', '.join(changed)} needs a restart")
