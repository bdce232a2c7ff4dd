"""Checksums, against sums that are worked out here word by word."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmv2_env.embedded.translate.hashes import csum16
from tests.unit.embedded.client import group_entry, insert
from tests.unit.embedded.sorter import BROKEN_SEAL, TOO_SHORT, entry, parcel, receipt, sealed
from tests.unit.embedded.sorter import internet_checksum as checksum

SEAL = len(parcel(rest=b""))


@given(st.binary() | st.sampled_from([bytes(4), b"\xff" * 4, b"\xff\xfe\0\1"]))
def test_csum16_is_the_internet_checksum(data):
    assert csum16(data) == checksum(data)


@pytest.mark.parametrize(
    ("frame", "problem"),
    [
        pytest.param(sealed(postcode=0xFEDCBA98), 0, id="right"),
        pytest.param(sealed(error=1), BROKEN_SEAL, id="wrong"),
        pytest.param(sealed(error=1, care=3), 0, id="condition not met"),
        pytest.param(sealed(care=6), BROKEN_SEAL, id="only the second is wrong"),
        pytest.param(sealed(care=6, second_sum=0xFFFF, error=1), BROKEN_SEAL, id="only the first"),
        pytest.param(parcel(), 0, id="no header for the sum"),
        pytest.param(sealed(note=b""), TOO_SHORT, id="invalid header left out"),
        pytest.param(sealed(note=b"", error=1), TOO_SHORT | BROKEN_SEAL, id="after parser error"),
    ],
)
def test_verification_sets_the_flag(switch, frame, problem):
    [(_, output)] = switch.inject(3, frame)
    assert receipt(output).problem == problem


def test_each_copy_gets_its_own_sums_after_egress(switch):
    switch.write(
        insert(group_entry(1, (2, 1), (4, 9))), insert(entry("routes", {"port": 3}, "copy", 1))
    )
    copies = [receipt(frame) for _, frame in switch.inject(3, sealed(second_sum=0x1234))]
    assert len(copies) == 2
    for copy in copies:
        first = checksum(b"\x12\x34ab\x5a" + copy.replica.to_bytes(2)).to_bytes(2)
        assert copy.frame[SEAL : SEAL + 4] == first + checksum(first).to_bytes(2)


def test_an_update_whose_condition_fails_leaves_the_sum(switch):
    frame = sealed(care=2, error=0x0F0F)
    [(_, output)] = switch.inject(3, frame)
    assert receipt(output).frame[SEAL : SEAL + 2] == frame[SEAL : SEAL + 2]
