"""Ordinary traffic between a customer's hosts: ping and TCP."""

import random
import re
import socket
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

from bmv2_env.demo.step import Finding, address, customers
from bmv2_env.lab import Lab
from bmv2_env.lab.topology import Host
from bmv2_env.programs import find

PATIENCE = 10  # seconds
_TRANSFER_BYTES = 2**20


def check_ping(lab: Lab, wanted: Callable[[str], bool] = lambda _: True) -> Iterator[Finding | str]:
    groups = (hosts for customer, hosts in customers(lab.topology).items() if wanted(customer))
    pairs = [pair for hosts in groups for pair in combinations(hosts, 2)]
    with ThreadPoolExecutor() as pool:
        yield from pool.map(lambda pair: _ping(lab, *pair), pairs)


def _ping(lab: Lab, source: Host, target: Host) -> Finding:
    full_size = ["-s", "1472", "-M", "do"]
    options = ["-n", "-c", "3", "-i", "0.2", "-w", str(PATIENCE), *full_size]
    result = lab.run(source.name, find("ping"), *options, address(target))
    path = f"{source.name:<5} -> {target.name:<5} {address(target)}"
    times = [float(found) for found in re.findall(r"time=([\d.]+)", result.stdout)]
    if result.returncode != 0 or not times:
        return Finding(False, f"{path}   {result.stderr.strip() or f'{len(times)} of 3 replies'}")
    if "DUP!" in result.stdout:
        return Finding(False, f"{path}   duplicate replies")
    return Finding(True, f"{path}   {len(times)} replies, the quickest in {min(times):.1f} ms")


def check_tcp(lab: Lab) -> Iterator[Finding | str]:
    for first, *others in customers(lab.topology).values():
        for target in others[-1:]:
            yield _transfer(lab, first, target)


def _transfer(lab: Lab, source: Host, target: Host) -> Finding:
    path = f"{source.name:<5} -> {target.name:<5}"
    sent = random.randbytes(_TRANSFER_BYTES)
    start = time.monotonic()
    try:
        received = carry(lab, source, target, sent)
    except OSError as error:
        return Finding(False, f"{path} {error.strerror or error}")
    if received != sent:
        return Finding(False, f"{path} the {len(received)} bytes received are not those sent")
    seconds = time.monotonic() - start
    return Finding(True, f"{path} {len(received) // 1024} KiB arrived intact in {seconds:.1f} s")


def carry(lab: Lab, source: Host, target: Host, data: bytes) -> bytes:
    """Sends data over one TCP connection, and returns what arrived."""
    with lab.open_socket(target.name) as server, lab.open_socket(source.name) as client:
        server.settimeout(PATIENCE)
        client.settimeout(PATIENCE)
        server.bind((address(target), 0))
        server.listen()
        client.connect(server.getsockname())
        with server.accept()[0] as connection, ThreadPoolExecutor() as pool:
            connection.settimeout(PATIENCE)
            pool.submit(_send, client, data)
            return b"".join(iter(lambda: connection.recv(2**16), b""))


def _send(client: socket.socket, data: bytes) -> None:
    # Unlike sendall, this is patient for as long as the transfer makes progress.
    remaining = memoryview(data)
    while remaining:
        remaining = remaining[client.send(remaining) :]
    client.shutdown(socket.SHUT_WR)
