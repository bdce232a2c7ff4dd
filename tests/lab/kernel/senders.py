"""Traffic from processes of their own, each on one core, and what Linux counted of it."""

import multiprocessing
import os
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.lab.embedded.wire import packet_socket

# A fork would copy the locks of gRPC's threads.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([__name__])
BURST = 100


class Received(NamedTuple):
    octets: int
    frames: int


def received(interface):
    lines = map(str.split, Path("/proc/net/dev").read_text().replace(":", " ").splitlines())
    return next(Received(int(w[1]), int(w[2])) for w in lines if w[0] == interface)


def _send(interface, frames, core, ready, stop, bursts):
    os.sched_setaffinity(0, {core})
    with packet_socket(interface) as sender:
        sender.bind((interface, 0))
        ready.wait()
        while not stop.is_set() and bursts != 0:
            bursts -= 1
            for frame in frames * (BURST // len(frames)):
                sender.send(frame)


@contextmanager
def sending(*streams, bursts=-1):
    """Each stream is an interface and its frames. Without `bursts`, they last for the block."""
    cores = sorted(os.sched_getaffinity(0), reverse=True)
    ready, stop = PROCESSES.Barrier(len(streams) + 1), PROCESSES.Event()
    senders = [
        PROCESSES.Process(target=_send, args=(*stream, cores[n % len(cores)], ready, stop, bursts))
        for n, stream in enumerate(streams)
    ]
    for sender in senders:
        sender.start()
    try:
        os.sched_setaffinity(0, cores[len(streams) :] or cores)  # to run at the same time as they
        ready.wait()
        yield
    finally:
        os.sched_setaffinity(0, cores)
        if bursts < 0:
            stop.set()
        for sender in senders:
            sender.join()
    assert [sender.exitcode for sender in senders] == [0] * len(senders)
