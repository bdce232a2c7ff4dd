from hypothesis import given, settings
from hypothesis import strategies as st

from controller.resources.pool import Pool

HOLD = 10
STEPS = st.lists(
    st.tuples(st.sampled_from("abc"), st.sets(st.integers(1, 6), max_size=3), st.integers(0, 6)),
    max_size=40,
)


@settings(derandomize=True, deadline=None)
@given(STEPS)
def test_no_number_changes_hands_within_the_hold_time(steps):
    pool, now = Pool(range(100, 130), HOLD), 0
    held, last_holder = {}, {}
    for owner, sizes, pause in steps:
        now += pause
        for holder, numbers in held.items():
            last_holder |= dict.fromkeys(numbers, (holder, now))
        firsts = pool.lease(owner, {str(size): size for size in sizes}, now)
        kept = {key: run for key, run in held.items() if key[0] != owner or key[1] in sizes}
        held = {key: run for key, run in held.items() if key[0] != owner}
        held |= {(owner, int(n)): range(first, first + int(n)) for n, first in firsts.items()}

        assert kept.items() <= held.items()
        for holder, numbers in held.items():
            for number in numbers:
                assert 100 <= number < 130
                previous, when = last_holder.get(number, (holder, now))
                assert previous == holder or now - when >= HOLD
        assert len(set().union(*held.values())) == sum(map(len, held.values()))


def test_the_whole_pool_can_be_used_again():
    pool = Pool(range(16, 32), HOLD)
    assert pool.lease("a", {"x": 8, "y": 8, "z": 1}, 0) == {"x": 16, "y": 24}
    pool.lease("a", {}, 0)
    assert pool.lease("b", {"x": 16}, HOLD) == {"x": 16}


def test_a_restart_does_not_bring_reuse_forward():
    pool = Pool(range(16, 32), HOLD)
    pool.lease("a", {"x": 4}, 0)
    pool.lease("a", {}, 0)
    pool.lease("a", {}, HOLD)
    restarted = Pool(range(16, 32), HOLD)
    restarted.restore(pool.take_changes(), {"a"}, 0)
    assert restarted.lease("b", {"x": 4}, 2 * HOLD) == {"x": 20}
