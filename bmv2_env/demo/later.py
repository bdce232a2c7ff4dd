"""Starts the services that a configuration holds back, under a last key that routers ignore."""

import signal

from bmv2_env.errors import LabError
from bmv2_env.lab import Lab

_KEY = "\nx-later:"


def start_later_services(lab: Lab, router: str) -> None:
    config = lab.config(router)
    text = config.read_text()
    if _KEY not in text:
        raise LabError(f"{config.name} has no '{_KEY.strip()}'")
    config.write_text(text.replace(_KEY, "" if "\nservices:" in text else "\nservices:"))
    lab.send_signal(router, "controller", signal.SIGHUP)
