"""Random traffic through our pipeline, with entries from the real compiler."""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from finsy.proto import p4r
from google.protobuf import json_format

from tests.embedded.client import delete, digest_entry, insert, table_entry
from tests.equivalence.frames import TPIDS, sometimes_damaged
from tests.equivalence.random_calls import HOUR
from tests.equivalence.session import PORTS

NETWORK = Path(__file__).parent / "network"
FRAMES = 3000

# Some start with 0, 4 or 6, as a control word or an IP header would.
HOSTS = [bytes.fromhex(f"{first:02x}0000c0ffee") for first in (0x00, 0x02, 0x44, 0x62)]
BROADCAST, PAUSE = b"\xff" * 6, bytes.fromhex("0180c2000001")
MPLS = b"\x88\x47"
TRANSIT = ["swap", "pop"]
# From one sequence number to the next: in order, late, and either side of the window's edge.
STEPS = [1, 1, 1, 1, 2, 9000, 0, -1, 2**15 - 1, 2**15, 2**15 + 1]
LATE_RUN = 40  # more than a pseudowire drops before it follows the sender


def compiled_writes():
    command = [sys.executable, "-m", "controller", "compile", NETWORK / "pe.yaml"]
    command += ["--routes", NETWORK / "routes.yaml", "--format", "json"]
    batches = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    batches = [json_format.ParseDict(batch, p4r.WriteRequest()).updates for batch in batches]
    for update in (update for batch in batches for update in batch):
        if update.entity.HasField("meter_entry"):
            # With a burst that never refills, no answer depends on the time.
            update.entity.meter_entry.config.cir = update.entity.meter_entry.config.pir = 0
    return batches


class Traffic:
    """Frames aimed at the keys that the compiler wrote."""

    def __init__(self, rng, p4info, updates):
        self._rng = rng
        names = {each.preamble.id: each.preamble.name for each in (*p4info.tables, *p4info.actions)}
        parameters = {(a.preamble.id, p.id): p.name for a in p4info.actions for p in a.params}
        self._keys = defaultdict(list)
        self._arguments = {}  # of each label's action
        self._sequences = defaultdict(int)  # the last number under each label
        for update in updates:
            if update.entity.HasField("table_entry"):
                entry = update.entity.table_entry
                key = [int.from_bytes(field.exact.value) for field in entry.match]
                self._keys[names[entry.table_id]].append(key)
                self._keys[names[entry.action.action.action_id]].append(key)
                if names[entry.table_id] == "label":
                    action = entry.action.action
                    self._arguments[key[0]] = {
                        parameters[action.action_id, each.param_id]: int.from_bytes(each.value)
                        for each in action.params
                    }

    def next(self):
        port, frame = self._rng.choice([self._from_circuit, self._from_core])()
        return self._rng.choice(PORTS) if self._rarely() else port, frame

    def late_run(self):
        """One frame over and over, on a pseudowire that checks the order."""
        port, mac = self._key("core_address")
        (checked,) = self._key("sequence_check")
        (label,) = (k for k, each in self._arguments.items() if each["logical_port"] == checked)
        head = mac.to_bytes(6) + HOSTS[1] + MPLS + self._label(label, bottom=True) + (7).to_bytes(4)
        return [(port, head + BROADCAST + HOSTS[1] + b"\x08\x00" + bytes(20))] * LATE_RUN

    def _rarely(self):
        return self._rng.random() < 0.05

    def _key(self, *tables_or_actions):
        return self._rng.choice(self._keys[self._rng.choice(tables_or_actions)])

    def _customer_frame(self, service_vlans=()):
        rng = self._rng
        destination = PAUSE if self._rarely() else rng.choice([*HOSTS, BROADCAST])
        source = rng.choice([bytes(6), BROADCAST] if self._rarely() else HOSTS)
        vlans = [*service_vlans, *rng.choices([1, 10], k=rng.choice([0, 0, 1, 2]))]
        tags = b"".join(
            rng.choice(TPIDS) + (rng.randrange(16) << 12 | v).to_bytes(2) for v in vlans
        )
        ether_type = rng.choice([b"\x08\x00", b"\x08\x00", b"\x00\x26", MPLS])
        padding = bytes(rng.randrange(1470, 1590) if self._rarely() else 20)
        return destination + source + tags + ether_type + rng.randbytes(8) + padding

    def _from_circuit(self):
        port, *vlans = self._key("port_circuit", "vlan_circuit", "qinq_circuit")
        return port, self._customer_frame(vlans)

    def _from_core(self):
        rng = self._rng
        port, mac = self._key("core_address")
        labels = [self._key("pop_local")[0] for _ in range(rng.choice([0, 0, 1, 1, 2, 3]))]
        action = rng.choice(["from_pseudowire", "from_pseudowire_with_control_word"] * 2 + TRANSIT)
        (service_label,) = self._key(action)
        labels.append(service_label)
        if self._arguments[service_label].get("flow_label") and not self._rarely():
            labels.append(rng.randrange(16 if self._rarely() else 2**20))
        if self._rarely() or (action in TRANSIT and rng.random() < 0.8):
            labels.append(rng.randrange(2**20))
        stack = b"".join(
            self._label(label, bottom=depth == len(labels)) for depth, label in enumerate(labels, 1)
        )
        if action.endswith("control_word"):
            stack += rng.randbytes(4) if self._rarely() else self._control_word(service_label)
        return port, mac.to_bytes(6) + HOSTS[1] + MPLS + stack + self._customer_frame()

    def _control_word(self, label):
        if self._rarely():
            return bytes(4)
        self._sequences[label] = (self._sequences[label] + self._rng.choice(STEPS)) % 2**16
        return self._sequences[label].to_bytes(4)

    def _label(self, label, bottom):
        ttl = self._rng.choice([0, 1, 2, 64, 64, 255, 255])
        return (label << 12 | self._rng.randrange(8) << 9 | bottom << 8 | ttl).to_bytes(4)


def learn(session, rng, digest):
    """Acts as a controller that is sometimes slow, so that duplicates are suppressed."""
    p4info = session.configs["vpls"].p4info
    members = p4info.type_info.structs[p4info.digests[0].type_spec.struct.name].members
    values = (int.from_bytes(member.bitstring) for member in digest.data[0].struct.members)
    key = dict(zip((member.name for member in members), values, strict=True))
    if rng.random() < 0.7:
        source = table_entry(p4info, "source_mac", key, "known_source", idle_timeout_ns=HOUR)
        target = table_entry(p4info, "destination_mac", key, "to_logical_port", key["logical_port"])
        session.apply(insert(source), delete(target), insert(target))
    if rng.random() < 0.7:
        session.acknowledge(digest.digest_id, digest.list_id)


def run(session, rng):
    p4info = session.configs["vpls"].p4info
    batches = compiled_writes()
    for batch in batches:
        assert session.apply(*batch) == "OK"
    session.apply(insert(digest_entry(p4info, max_list_size=1, ack_timeout_ns=HOUR)))
    updates = [update for batch in batches for update in batch]
    traffic = Traffic(rng, p4info, updates)
    late_run = [bool(session.frame(port, frame.hex())["out"]) for port, frame in traffic.late_run()]
    assert late_run.count(True) == 2, "the first frame passes, and one more after the late ones"
    for count in range(FRAMES):
        port, frame = traffic.next()
        for digest in session.frame(port, sometimes_damaged(rng, frame).hex())["digests"]:
            learn(session, rng, p4r.DigestList.FromString(bytes.fromhex(digest)))
        if count == FRAMES * 9 // 10:
            # Frames meet half-removed services, as they do during a change.
            session.fetch({"table_entry": {"counter_data": {}}})
            session.apply(*(delete(u.entity) for u in rng.sample(updates, len(updates) // 6)))
