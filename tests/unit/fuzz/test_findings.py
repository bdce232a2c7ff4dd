"""Faults of the kinds that the fuzzers look for, each as a plain test."""

import pytest

from bgp import status_vector
from bgp.wire import nlri
from tests.support.bgp_values import block


@pytest.mark.parametrize(
    ("base", "tlvs"),
    [
        (0x1010, bytes(32) + b"\xff"),  # the base ends in what looks like a status vector's header
        (0x1020, bytes(32) + b"\xff" + status_vector(8, {1})),  # or another TLV's
    ],
    ids=["alone", "before a vector"],
)
def test_broken_tlvs_cannot_change_the_labels_of_a_block_that_is_passed_on(base, tlvs):
    [passed_on] = nlri.decode(nlri.encode(block(base=base, tlvs=tlvs)))
    assert passed_on == block(base=base)
