"""Plays a script in p4c's STF on a device, through P4Runtime."""

import re
from collections import defaultdict

from finsy.proto import p4i, p4r

from tests.unit.embedded.client import action_call, field_match, group_entry, insert, modify

BITS_PER_DIGIT = {"0x": 4, "0o": 3, "0b": 1}
CALL = re.compile(r"(\S+?)\s*\((.*)\)\s*$")


class ScriptError(Exception):
    """The device did not do what the script expects, or the script cannot be played."""


class Player:
    def __init__(self, device, p4info):
        self._device = device
        self._p4info = p4info
        self._ports = set()
        self._expected = defaultdict(list)
        self._sent = defaultdict(list)
        self._nodes = []
        self._groups = {}

    def play(self, script):
        for line in script.splitlines():
            if words := line.partition("#")[0].split():
                command = getattr(self, f"_do_{words[0].lower()}", None)
                if command is None:
                    raise ScriptError(f"the command {words[0]} cannot be played")
                command(*words[1:])
        for port in sorted(self._ports):  # p4c's own runner gives the switch no others
            self._compare(port)

    def _do_packet(self, port, *digits):
        self._ports.add(int(port))
        for egress, frame in self._device.process(int(port), bytes.fromhex("".join(digits))):
            self._sent[egress].append(frame.hex())

    def _do_expect(self, port, *digits):
        self._ports.add(int(port))
        self._expected[int(port)].append("".join(digits).lower())

    def _do_wait(self):
        """Each frame has left by the time that `process` returns."""

    def _do_add(self, name, *words):
        table = _by_suffix(self._p4info.tables, name, lambda each: each.preamble.name)
        priority, words = (int(words[0]), words[1:]) if words[0].isdigit() else (0, words)
        entry = self._entry(table, " ".join(words))
        for word in CALL.sub("", " ".join(words)).split():
            key, _, text = word.rpartition(":")
            key = re.sub(r"\$(\d+)", r"[\1]", key)
            field = _by_suffix(table.match_fields, key, lambda each: each.name)
            if (value := _key_value(field, text)) is not None:
                entry.match.append(field_match(field, value))
        ranked = (p4i.MatchField.TERNARY, p4i.MatchField.OPTIONAL)
        if any(field.match_type in ranked for field in table.match_fields):
            entry.priority = priority + 1  # the highest wins in both, but P4Runtime has no 0
        self._write(insert(p4r.Entity(table_entry=entry)))

    def _do_setdefault(self, name, *words):
        table = _by_suffix(self._p4info.tables, name, lambda each: each.preamble.name)
        entry = self._entry(table, " ".join(words))
        entry.is_default_action = True
        self._write(modify(p4r.Entity(table_entry=entry)))

    def _do_mc_mgrp_create(self, group):
        self._groups[int(group)] = []
        self._write(insert(group_entry(int(group))))

    def _do_mc_node_create(self, replica_id, *ports):
        self._nodes.append([(int(port), int(replica_id)) for port in ports])

    def _do_mc_node_associate(self, group, node):
        self._groups[int(group)] += self._nodes[int(node)]
        self._write(modify(group_entry(int(group), *self._groups[int(group)])))

    def _entry(self, table, text):
        """With the action that `text` ends in."""
        name, given = CALL.search(text).groups()
        ids = {reference.id for reference in table.action_refs}
        actions = [action for action in self._p4info.actions if action.preamble.id in ids]
        action = _by_suffix(actions, name, lambda each: each.preamble.name)
        values = dict(re.findall(r"(\w+)\s*:\s*(\w+)", given))
        arguments = (int(values[parameter.name], 0) for parameter in action.params)
        call = action_call(self._p4info, action.preamble.name, *arguments)
        return p4r.TableEntry(table_id=table.preamble.id, action={"action": call})

    def _write(self, update):
        self._device.write(p4r.WriteRequest(updates=[update]))

    def _compare(self, port):
        """A pattern is a prefix unless it ends in `$`. An empty one allows any frames at all."""
        expected, sent = self._expected[port], self._sent[port]
        if "" in expected:
            return
        if len(expected) != len(sent):
            raise ScriptError(f"port {port} sent {len(sent)} frames, not {len(expected)}")
        for pattern, frame in zip(expected, sent, strict=True):
            if not re.match(pattern.replace("*", "."), frame):
                raise ScriptError(f"port {port} sent {frame}, not {pattern}")


def _by_suffix(objects, name, name_of):
    exact = [each for each in objects if name_of(each) == name]
    found = exact or [each for each in objects if name_of(each).endswith(f".{name}")]
    if len(found) != 1:
        raise ScriptError(f"{len(found)} objects of the P4Info answer to {name}")
    return found[0]


def _key_value(field, text):
    """As `field_match` takes it, or None for a field that matches anything."""
    text, _, length = text.partition("/")
    value = int(text.replace("*", "0"), 0)
    mask = (1 << field.bitwidth) - 1
    if bits := BITS_PER_DIGIT.get(text[:2]):
        mask &= int("".join("01"[digit != "*"] * bits for digit in text[2:]), 2)
    match field.match_type:
        case p4i.MatchField.TERNARY:
            return (value, mask) if mask else None
        case p4i.MatchField.LPM:
            length = int(length) if length else mask.bit_count()
            return (value, length) if length else None
    return value
