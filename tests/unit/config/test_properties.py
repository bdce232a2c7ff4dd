import re
from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from controller.config import ConfigError, format_mac
from controller.config.model import Config
from controller.config.service_model import AttachmentCircuit
from tests.unit.config.samples import P_ROUTER, PE, edited

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

TOKENS = re.findall(r"[\w.:]*\w|\s+|.", PE)
AWKWARD = ["", "~", "[]", "{}", "[[1]]", "{a: b}", "-1", "&a ", "*a", "<<", "? ", '"\\n"', "\t"]


@st.composite
def damaged_files(draw):
    tokens = list(TOKENS)
    for _ in range(draw(st.integers(1, 3))):
        replacement = st.sampled_from(AWKWARD) | st.sampled_from(TOKENS) | st.text(max_size=5)
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(replacement)
    return "".join(tokens).encode()


@seeded
@given(content=damaged_files() | st.binary())
def test_any_bytes_load_or_give_located_errors(load, config_path, content):
    try:
        config = load(content)
    except ConfigError as error:
        refusal = str(error)
    else:
        assert isinstance(config, Config)
        return
    for line in refusal.split("\n"):
        assert re.fullmatch(rf"{re.escape(str(config_path))}:[1-9]\d*: \S.*", line)
        assert line.isprintable()


@seeded
@given(mac=st.integers(1, 2**48 - 1).map(lambda bits: bits & ~(1 << 40)).filter(bool))
def test_a_printed_mac_reads_back(load, mac):
    assert load(edited("10:20:30:40:50:59", format_mac(mac))).core_ports[1].mac == mac


def tags_of(circuit):
    return tuple(tag for tag in (circuit.vlan, circuit.inner_vlan) if tag is not None)


def some_frame_matches_two(circuits):
    return any(
        sum(c.port == port and tags[: len(tags_of(c))] == tags_of(c) for c in circuits) > 1
        for port in (1, 2)
        for tags in product((1, 2, 3), repeat=2)
    )


circuits = st.builds(
    lambda port, tags: AttachmentCircuit(port, *tags),
    st.integers(1, 2),
    st.lists(st.integers(1, 3), max_size=2),
)


@seeded
@given(circuits=st.lists(circuits, min_size=2, max_size=4))
def test_circuits_are_refused_exactly_when_a_frame_could_match_two(load, errors, circuits):
    text = P_ROUTER + "services:\n"
    for n, circuit in enumerate(circuits):
        tags = zip(("vlan", "inner_vlan"), tags_of(circuit), strict=False)
        keys = f"port: {circuit.port}" + "".join(f", {key}: {tag}" for key, tag in tags)
        text += f"  s{n}: {{rd: 1:{n}, route_target: 1:{n}, site_id: 1, circuits: [{{{keys}}}]}}\n"
    if some_frame_matches_two(circuits):
        assert all(re.search("overlaps|already a circuit", cause) for _, cause in errors(text))
    else:
        assert [service.circuits[0] for service in load(text).services.values()] == circuits
