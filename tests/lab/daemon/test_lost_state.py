"""Whatever becomes of the state file, no label passes to another service."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import p4src
from tests.support.pe import vpls
from tests.support.standing_pe import standing_pe

RED, BLUE, GREEN = (vpls(vpn, circuits=[{"port": vpn // 10 + 1}]) for vpn in (10, 20, 30))

pytestmark = pytest.mark.apart


async def labels(pe):
    """Of each service. No pseudowire is up, so the switch's label table shows none of them."""
    await pe.settle()
    return {
        row["service"]: {b["base"] + n for b in row["blocks"] for n in range(b["size"])}
        for row in pe.controller.show("services")
    }


def lose(state_dir, backup):
    shutil.rmtree(state_dir)


def restore(state_dir, backup):
    shutil.rmtree(state_dir)
    shutil.copytree(backup, state_dir)


def edit_leases(statement):
    def damage(state_dir, backup):
        with closing(sqlite3.connect(state_dir / "state.sqlite")) as database, database:
            database.execute(statement)

    return damage


MISHAPS = {
    "lost": lose,
    "old": restore,
    "rows lost": edit_leases("DELETE FROM leases WHERE pool = 'labels'"),
}


@pytest.fixture
async def grown(tmp_path):
    """Red came first, and blue was added above it. The backup is from before blue."""
    async with standing_pe(tmp_path, services={"red": RED}, labels="1000-1063") as pe:
        pe.controller.stop()
        shutil.copytree(pe.controller.state_dir, tmp_path / "backup")
        pe.controller.start()
        pe.reload(services={"blue": BLUE, "red": RED})
        yield pe, await labels(pe)


@pytest.mark.parametrize("mishap", MISHAPS)
async def test_each_service_gets_its_own_labels_back_from_the_switch(grown, tmp_path, mishap):
    pe, before = grown
    pe.controller.stop()
    MISHAPS[mishap](pe.controller.state_dir, tmp_path / "backup")
    pe.controller.write(services={"green": GREEN, "blue": BLUE, "red": RED})
    pe.controller.start()
    after = await labels(pe)
    assert after.pop("green").isdisjoint(before["red"] | before["blue"])
    assert after == before


async def test_a_label_that_the_state_gives_to_another_service_goes_to_neither(grown):
    pe, before = grown
    pe.controller.stop()
    swap = "UPDATE leases SET first = {} WHERE pool = 'labels' AND owner = '{}'"
    for name, other in (("red", "blue"), ("blue", "red")):
        edit_leases(swap.format(min(before[other]), name))(pe.controller.state_dir, None)
    pe.controller.start()
    after = await labels(pe)
    assert len(after["red"] | after["blue"]) == 16
    assert (after["red"] | after["blue"]).isdisjoint(before["red"] | before["blue"])


async def test_labels_that_were_held_back_stay_so_through_two_losses(grown):
    pe, before = grown
    pe.reload(services={})
    await pe.settle()
    for services in ({}, {f"new {n}": vpls(n, circuits=[{"port": n}]) for n in range(41, 47)}):
        pe.controller.stop()
        shutil.rmtree(pe.controller.state_dir)
        pe.controller.write(services=services)
        pe.controller.start()
        after = await labels(pe)
    assert set().union(*after.values()) == set(range(1000, 1064)) - before["red"] - before["blue"]


async def test_a_switch_that_answers_late_is_still_believed(grown):
    pe, before = grown
    pe.controller.stop()
    shutil.rmtree(pe.controller.state_dir)
    with pe.frozen_switch():
        pe.controller.start()
        await pe.until("services", lambda rows: all(row["blocks"] for row in rows), "a guess")
    assert await labels(pe) == before


async def test_a_new_pipeline_is_pushed_only_after_the_old_one_s_labels_are_read(grown, tmp_path):
    pe, before = grown
    pe.controller.stop()
    shutil.rmtree(pe.controller.state_dir)
    build = shutil.copytree(p4src.COMPILED, tmp_path / "build")
    with (build / p4src.bmv2_p4info().name).open("a") as p4info:
        p4info.write("\n")  # which changes the cookie
    switch = pe.controller.settings["switch"] | {"pipeline": "build"}
    pe.controller.write(switch=switch, services={"green": GREEN, "blue": BLUE, "red": RED})
    pe.controller.start()
    assert before.items() <= (await labels(pe)).items()
    assert pe.controller.log().count("pushing the pipeline") == 2


async def test_with_the_switch_lost_too_labels_start_at_a_random_place(tmp_path):
    firsts = set()
    for attempt in "abc":
        (tmp_path / attempt).mkdir()
        async with standing_pe(tmp_path / attempt, labels="20000-1000000") as pe:
            firsts.add(min((await labels(pe))["blue"]))
    assert len(firsts) > 1
