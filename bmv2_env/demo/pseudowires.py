"""Shows what BGP has signalled, and checks that the two ends of each pseudowire agree."""

from collections.abc import Container, Iterator

from bmv2_env.demo.step import Finding
from bmv2_env.lab import Lab


def check_pseudowires(lab: Lab, also: Container[str] = ()) -> Iterator[Finding | str]:
    """Of the routers whose pseudowires the lab waits for, and those in `also`."""
    ends = {
        (wire["service"], wire["local_site"], wire["remote_site"]): wire | {"router": router.name}
        for router in lab.topology.routers.values()
        if router.pseudowires or router.name in also
        for wire in lab.show(router.name, "pseudowires")
    }
    for (service, local, remote), near in sorted(ends.items()):
        far = ends.get((service, remote, local))
        if near["state"] != "up" or far is None:
            reason = near["reason"] or "the far end lacks it"
            yield Finding(False, f"{service:<5} {near['router']} to site {remote}: {reason}")
        elif local < remote and near["router"] == far["router"]:
            text = f"{near['router']} joins sites {local} and {remote} itself"
            yield Finding(near["out_label"] is None, f"{service:<5} {text}, with no label")
        elif local < remote:
            agreed = (near["out_label"], near["in_label"]) == (far["in_label"], far["out_label"])
            yield Finding(
                agreed and near["control_word"] == far["control_word"],
                f"{service:<5} {near['router']} <-> {far['router']}   "
                f"sites {local} and {remote}, "
                f"label {near['out_label']} out, {far['out_label']} back, "
                f"{'with' if near['control_word'] else 'no'} control word",
            )
