"""What the controllers of a made-up service would answer. PE number N is 192.0.2.N."""

from controller.tools.graph.model import Answer


def label(receiver, sender):
    return receiver * 10000 + sender


def pseudowire(near, far, reason=None, service="blue", **fields):
    return {
        "service": service,
        "signalling": "bgp",
        "local_site": near,
        "remote_site": far,
        "remote_pe": f"192.0.2.{far}",
        "next_hop": f"192.0.2.{far}",
        "in_label": label(near, far),
        "out_label": label(far, near),
        "spoke": False,
        "stale": False,
        "state": "down" if reason else "up",
        "reason": reason,
        **fields,
    }


def circuit(name, reason=None):
    return {"circuit": name, "state": "down" if reason else "up", "reason": reason}


def answer(number, pseudowires, name=None, **fields):
    service = {
        "service": "blue",
        "type": "vpls",
        "site_ids": [number],
        "role": "single-homed",
        "circuits": [circuit(f"port 2 vlan {number}")],
        "reason": None,
        **fields,
    }
    return Answer(name or f"pe{number}", f"192.0.2.{number}", service, pseudowires)


def mesh(size, faults=None):
    """`faults` has a reason for each (near, far) that is down at the near end."""
    numbers, faults = range(1, size + 1), faults or {}
    return [
        answer(n, [pseudowire(n, far, faults.get((n, far))) for far in numbers if far != n])
        for n in numbers
    ]
