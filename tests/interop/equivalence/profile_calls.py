"""Random calls for a program with action profiles, from its P4Info alone."""

from finsy.proto import p4r

from tests.interop.equivalence.random_calls import RandomCalls

MEMBER_IDS = (0, 1, 2, 3, 4, 5, 2**32 - 1)
GROUP_IDS = (0, 1, 2, 3, 2**32 - 1)


class ProfileCalls(RandomCalls):
    def __init__(self, rng, p4info, one_shot=0.1):
        """`one_shot` is the share of entries that bring an action set of their own."""
        super().__init__(rng, p4info)
        self.one_shot = one_shot
        self._tables = {table.preamble.id: table for table in p4info.tables}

    def member(self, profile, number=None):
        return p4r.Entity(
            action_profile_member={
                "action_profile_id": profile.preamble.id,
                "member_id": self._rng.choice(MEMBER_IDS) if number is None else number,
                "action": self._profile_action(profile.table_ids[0]),
            }
        )

    def group(self, profile, number=None, least=0):
        rng = self._rng
        members = rng.sample(MEMBER_IDS, rng.randint(least, 4))
        return p4r.Entity(
            action_profile_group={
                "action_profile_id": profile.preamble.id,
                "group_id": rng.choice(GROUP_IDS) if number is None else number,
                "members": [{"member_id": each, "weight": self._weight()} for each in members],
            }
        )

    def _makers(self):
        manual = round(12 * (1 - self.one_shot))
        return super()._makers() + [self._any_member, self._any_group] * manual

    def _any_member(self):
        return self.member(self._rng.choice(self._p4info.action_profiles))

    def _any_group(self):
        entity = self.group(self._rng.choice(self._p4info.action_profiles))
        group = entity.action_profile_group
        group.max_size = self._rng.choice([0, 0, 0, 0, 4, 12, 13])
        if group.members and self._rng.random() < 0.3:
            group.members[0].weight = self._rng.randint(9, 13)  # near a limit of 12
        return entity

    def _choose_action(self, entry, table, barred_scope):
        rng = self._rng
        if not table.implementation_id:
            super()._choose_action(entry, table, barred_scope)
        elif rng.random() < self.one_shot:
            entry.action.Clear()
            for _ in range(rng.randint(1, 4)):
                entry.action.action_profile_action_set.action_profile_actions.add(
                    action=self._profile_action(table.preamble.id), weight=self._weight()
                )
        elif rng.random() < 0.3:
            entry.action.action_profile_member_id = rng.choice(MEMBER_IDS)
        else:
            entry.action.action_profile_group_id = rng.choice(GROUP_IDS)

    def _profile_action(self, table_id):
        entry = p4r.TableEntry()
        super()._choose_action(entry, self._tables[table_id], barred_scope=None)
        return entry.action.action

    def _weight(self):
        return self._rng.choice([1, 1, 1, 2, 3, 5])
