"""A PE, u-PE or border: its switch, its disk, and the controller that runs on it, if one does."""

from controller.compiler import pipeline as p4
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
        self.disk_is_full = False
        self.backups = []  # earlier states
        # The disk or the switch, while the other alone knows the labels in use. Losing both is a
        # stated limit, and is not simulated.
        self.has_lost = None
        self.left_safe = False  # the last controller blocked every multihomed site as it stopped
        self._network = network

    @property
    def is_attended(self):
        return self.left_safe or bool(self.process and self.process.can_block)

    @property
    def is_running(self):
        return bool(self.process and not self.process.is_leaving)

    def note(self, *parts):
        self.clock.note(f"pe{self.pe}", *parts)

    def start(self):
        self.note("starts")
        self.left_safe = False
        self.process = Process(self, self._network.plan.config(self.pe))

    def kill(self):
        self.process.kill()
        self.process = None

    def stop(self, is_asked_to):
        self.clock.after(1 + self.clock.rng.choice((0, 1, 5, 20)), self.start)
        self.process.leave(is_asked_to)

    def reload(self):
        if self.is_running:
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
        self.has_lost = self.switch
        self.switch.wipe()
        self._network.safety.switch_changed(self.switch)
        self.disconnect()

    def written(self, write, refusal):
        self.writes += 1
        is_expiry = write.slot.table is p4.LABEL_LEASE and write.value is None
        kind = "refused writes" if refusal else "holds ended" if is_expiry else "writes"
        self._network.totals[kind] += 1
        self.note(write.kind.value, write.slot.table, write.slot.key, refusal or write.value or "")
        if not refusal:
            self._network.safety.written(self.switch, write.slot)
        if fault := self.tripwires.pop(self.writes, None):
            fault()

    def caught_up(self):
        if not self.process.edge.reconciler.refused:
            self.has_lost = None
        self._network.safety.end_moves(self.pe)
