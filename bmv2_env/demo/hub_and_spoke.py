"""Route targets that let spokes reach a hub, and not each other."""

from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Step, fixed_story
from bmv2_env.demo.traffic import check_ping

STEPS = (
    Step("The route targets decide which sites get a pseudowire", check_pseudowires),
    Step("The hub and each spoke ping with full-size packets", check_ping),
    Step("The spokes hear the hub, and never each other", check_isolation),
)

story = fixed_story(STEPS, needs=["ping"])
