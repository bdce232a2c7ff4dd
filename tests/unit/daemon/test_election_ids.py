"""The record of election ids that the server may still hold for us."""

import pytest

from controller.link.p4runtime.election_ids import FILE_NAME, ElectionIds


def test_a_raised_id_is_remembered_until_it_is_released(tmp_path):
    ids = ElectionIds(100, tmp_path)
    ids.claim(102)
    assert ElectionIds(100, tmp_path).ours == {100, 102}
    assert ElectionIds(50, tmp_path).ours == {50}
    ids.release([102])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "damage", [b"", b"\xff", b"[]", b"{}", b'{"configured": 100, "raised": ["101", 7, 1e3]}']
)
def test_a_damaged_record_claims_nothing(tmp_path, damage):
    (tmp_path / FILE_NAME).write_bytes(damage)
    assert ElectionIds(100, tmp_path).ours == {100}


def test_a_disk_that_cannot_be_written_does_not_stop_a_bid(tmp_path, caplog):
    ids = ElectionIds(100, tmp_path / "missing")
    ids.claim(101)
    assert ids.may_outbid(101)
    assert "cannot write" in caplog.text


def test_the_lowest_configured_id_has_bids_to_fall_back_on():
    ids = ElectionIds(1)
    ids.fenced = 2
    assert list(ids.opening_bids())[:3] == [1, 0, 3]
