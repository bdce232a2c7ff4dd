"""Runs a command while a restricted switch stands on veth pairs: KIND COMMAND..."""

import socket
import subprocess
import sys
import threading

from bmv2_env.embedded.ports import Port, attach, forward
from bmv2_env.veth import create_pair
from ptf_tests.lab import MTU
from tests.support.tofino_servers import TofinoServer

PORTS = (128, 136, 0, 444)
GRPC_PORT = 9559


def main(kind, *command):
    for port in PORTS:
        create_pair(f"switch{port}", f"test{port}", MTU)
    ports = {port: Port(f"switch{port}") for port in PORTS}
    never, _open = socket.socketpair()
    with TofinoServer(kind, PORTS, GRPC_PORT) as server:
        attach(server.device, ports)
        threading.Thread(target=forward, args=(server.device, ports, never), daemon=True).start()
        return subprocess.run(command).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
