"""Point-to-point pseudowires that are listed at both ends, or discovered from one."""

from collections.abc import Iterator
from functools import partial

from bmv2_env.demo.circuit_status import CircuitFailure
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.later import start_later_services
from bmv2_env.demo.segments import check_segments, ldp_wires
from bmv2_env.demo.step import Finding, Step, fixed_story, watch
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import only_row
from bmv2_env.lab import Lab
from bmv2_env.lab.stream import Stream

_REFUSALS = {"pe3": "bound to other PE", "pe1": "bound to other circuit"}
_UNANSWERED = ("not discovered", "waiting", "no LDP session")


def check_second_callers(lab: Lab) -> Iterator[Finding | str]:
    working = partial(only_row, lab, "pe2", "pseudowires", service="found")
    before = working()
    with Stream(lab, "found1", "found2") as stream:
        first = stream.wait_for_flow()
        for router, refusal in _REFUSALS.items():
            start_later_services(lab, router)
            answer = watch(partial(_answer, lab, router), _is_final, PATIENCE)
            yield Finding(answer.endswith(refusal), f"{router} calls the same circuit: {answer}")
        last = stream.wait_for_flow()
        lost = watch(lambda: stream.lost(first, last), lambda count: count == 0, PATIENCE)
    same = working() == before
    labels = "the same" if same else "OTHER"
    yield Finding(
        same and not lost, f"the first caller has {labels} labels, and lost {lost} frames"
    )


def _answer(lab: Lab, router: str) -> str:
    calls = (wire for wire in ldp_wires(lab, router) if wire["service"] == "second")
    return next((wire["reason"] or "accepted" for wire in calls), "not discovered")


def _is_final(answer: str) -> bool:
    return not answer.startswith(_UNANSWERED)


STEPS = (
    Step("LDP signals pseudowires by id, by names and by discovery", check_segments),
    Step("The two ends of each ping with full-size packets", check_ping),
    Step("No frame reaches a circuit that it was not for", check_isolation),
    Step("Second callers are refused, and the first is untouched", check_second_callers),
    Step(
        "A circuit fails, and its status tells the far end",
        CircuitFailure("by-id", "pe1", 11, far_router="pe2").check,
    ),
)

story = fixed_story(STEPS, needs=["ping"])
