"""The demos' networks, for tests that go further than the demos do."""

import signal
from contextlib import contextmanager

from bmv2_env.lab import Lab, load_topology
from controller.management.client import ask
from tests.lab.networks.support import controller_log, edit, show
from tests.support.switches import lab_switch
from tests.support.waiting import wait_until


@contextmanager
def running(topology):
    with Lab.up(load_topology(topology), lab_switch()) as lab:
        # Cheaper than the lab's own wait, which starts a process for each look.
        wait_until(lambda: is_ready(lab), "the pseudowires", deadline=90)
        yield lab
        print(lab.logs())  # shown only if a test has failed
        lab.check_processes()
        for router in lab.topology.routers:
            assert "Traceback" not in controller_log(lab, router)


def is_ready(lab):
    def is_at_rest(router):
        summary = show(lab, router.name, "summary")
        return (
            summary.get("switch") == "ready"
            and not summary["pending_writes"]
            and summary["pseudowires_up"] >= router.pseudowires
            and summary["peers_established"] == summary["peers"]
            and not any(peer["restarting"] for peer in show(lab, router.name, "peers"))
        )

    return all(map(is_at_rest, lab.topology.routers.values()))


def reload(lab, router, old, new):
    config = lab.config(router)
    edit(config, old, new)
    ask(config.with_name("state"), reload=str(config))


def labels(lab):
    views = ("pseudowires", "relays", "tunnels")
    return {(name, view): show(lab, name, view) for name in lab.topology.routers for view in views}


def crash_and_restart(lab, router, wait_for_traffic):
    """Returns once every router shows the labels that it showed before."""
    wait_until(lambda: is_ready(lab), "rest")
    before = wait_until(lambda: "waiting" not in str(seen := labels(lab)) and seen, "the switches")
    assert lab.stop(router, "controller", signal.SIGKILL) == -signal.SIGKILL
    wait_for_traffic()
    lab.start(router, "controller")
    wait_until(lambda: is_ready(lab), "End-of-RIB")
    wait_until(lambda: labels(lab) == before, "the same labels, none of them stale")
