"""Three PEs around a P router, and two customers with the same addresses."""

from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Step, fixed_story
from bmv2_env.demo.traffic import check_ping, check_tcp

STEPS = (
    Step("The PEs find each other by BGP, and agree on labels", check_pseudowires),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("TCP crosses the network", check_tcp),
    Step("The customers never see each other", check_isolation),
)

story = fixed_story(STEPS, needs=["ping"])
