"""The embedded switch inside a test's own process, with no interfaces.

    with EmbeddedSwitch() as switch:
        ...  # point a P4Runtime client at switch.address
        assert switch.inject(1, frame) == [(2, frame)]

Its server has threads of its own, so this works alike in plain and in asyncio tests.
"""

import time

from finsy.proto import p4i, p4r
from google.protobuf import text_format

import p4src
from bmv2_env.embedded import Device, MulticastLimits, Server
from bmv2_env.embedded.kernel import KernelEngine
from bmv2_env.launch import CPU_PORT
from tests.support.engines import require


class ManualClock:
    """Time that passes only when a test adds to `now`."""

    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now


def pipeline_config(json_path=None, p4info_path=None):
    """A program as a controller would push it; by default, ours."""
    return p4r.ForwardingPipelineConfig(
        p4info=text_format.Parse((p4info_path or p4src.bmv2_p4info()).read_text(), p4i.P4Info()),
        p4_device_config=(json_path or p4src.bmv2_json()).read_bytes(),
    )


def push(device, config):
    request = p4r.SetForwardingPipelineConfigRequest(action="VERIFY_AND_COMMIT", config=config)
    device.set_pipeline(request)


class EmbeddedSwitch:
    """A device and its server. `push`, `write` and `read` go round arbitration."""

    def __init__(self, limits=None, clock=time.monotonic, port=0, tls=None, engine="python"):
        require(engine)
        self._engine = engine
        self._tls = tls
        self._limits = limits
        self._clock = clock
        self.device = self._new_device()
        self.port = port
        self._server = None
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        if self._engine == "kernel":
            self.device.close()

    def _new_device(self):
        if self._engine == "python":
            return Device(self._limits, self._clock)
        return KernelEngine(self._limits or MulticastLimits(), CPU_PORT, self._clock).device

    def start(self):
        """Listens again on the same address, with all that the device held."""
        self._server = Server(self.device, port=self.port, tls=self._tls)
        self.port, self.address = self._server.port, self._server.address

    def stop(self):
        """Cuts every client off. The device still forwards."""
        if self._server:
            self._server.close()
            self._server = None

    def reboot(self):
        """Comes back empty, on the same address."""
        self.stop()
        self.device.close()
        self.device = self._new_device()
        self.start()

    def inject(self, port, frame):
        """Returns the (port, frame) pairs that leave."""
        return self.device.process(port, bytes(frame))

    def push(self, config=None):
        push(self.device, config or pipeline_config())

    def write(self, *updates):
        self.device.write(p4r.WriteRequest(updates=updates))

    def read(self, *entities):
        """What matches `entities`; by default, every table entry and multicast group."""
        everything = [
            {"table_entry": {}},
            {"packet_replication_engine_entry": {"multicast_group_entry": {}}},
        ]
        return list(self.device.read(p4r.ReadRequest(entities=entities or everything)))
