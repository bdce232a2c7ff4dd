"""The circuit status vector, and the older NLRI that depends on it."""

from hypothesis import given, settings
from hypothesis import strategies as st

from bgp import LabelBlock, RouteDistinguisher, is_down, status_vector
from bgp.wire.nlri import decode, encode_block

RD = RouteDistinguisher.parse("65000:1")


def test_the_first_label_is_the_most_significant_bit():
    assert status_vector(10, {0, 9}).hex() == "01000a8040"


def test_the_older_nlri_takes_its_size_from_the_vector():
    nlri = bytes.fromhex("0014") + RD + bytes.fromhex("0004 0000 00fa01 01000a 8040")
    assert decode(nlri) == [LabelBlock(RD, 4, 0, 10, 4000, bytes.fromhex("01000a8040"))]


@settings(derandomize=True)
@given(st.integers(1, 300), st.sets(st.integers(0, 299)), st.integers(16, 2**20 - 1))
def test_a_vector_survives_the_wire(size, indexes, base):
    down = {index for index in indexes if index < size}
    block = LabelBlock(RD, 4, 0, size, base, b"\x07\x00\x08?" + status_vector(size, down))
    assert decode(encode_block(block)) == [block]
    assert {index for index in range(size + 9) if is_down(block.tlvs, index)} == down


@settings(derandomize=True)
@given(st.binary(max_size=12), st.integers(0, 70))
def test_any_bytes_can_be_asked(tlvs, index):
    assert not is_down(tlvs, index) or len(tlvs) > 3 + index // 8
