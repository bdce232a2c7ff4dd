"""A PE, u-PE or border: its switch, its disk, and the controller that runs on it, if one does."""

from tests.simulation.process import Process
from tests.simulation.switch import Switch


class Router:
    def __init__(self, network, pe, disk):
        self.pe, self.disk = pe, disk
        self.clock, self.speakers = network.clock, network.speakers
        self.is_u_pe = pe in network.plan.topology.parents
        self.switch = Switch(self.clock, network.totals)
        self.process = None
        self.tripwires = {}  # what happens once there have been this many writes
        self.writes = 0
        self._network = network

    @property
    def is_attended(self):
        return bool(self.process and self.process.is_in_control)

    def note(self, *parts):
        self.clock.note(f"pe{self.pe}", *parts)

    def start(self):
        self.note("starts")
        self.process = Process(self, self._network.plan.config(self.pe))

    def kill(self):
        self.process.kill()
        self.process = None

    def reload(self):
        if self.process:
            self.process.reload(self._network.plan.config(self.pe))

    def set_port(self, port, up):
        down = self.switch.down_ports
        self.switch.down_ports = down - {port} if up else down | {port}
        self.note("port", port, "up" if up else "down")
        if self.process:
            self.process.notice_ports()
        self._network.safety.check()

    def disconnect(self):
        if self.process:
            self.process.disconnect()

    def wipe(self):
        self.switch.wipe()
        self._network.safety.switch_changed(self.switch)
        self.disconnect()

    def written(self, write, refusal):
        self.writes += 1
        self._network.totals["refused writes" if refusal else "writes"] += 1
        self.note(write.kind.value, write.slot.table, write.slot.key, refusal or write.value or "")
        if not refusal:
            self._network.safety.written(self.switch, write.slot)
        if fault := self.tripwires.pop(self.writes, None):
            fault()

    def caught_up(self):
        self._network.safety.end_moves(self.pe)
