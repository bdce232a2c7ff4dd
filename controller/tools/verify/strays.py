"""Sites that find no other, though one seems to be meant: usually a mistyped target or name."""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set

from controller.model.keys import show_name
from controller.tools.verify.checks import Check
from controller.tools.verify.findings import Complaint
from controller.tools.verify.routes import Routes
from controller.tools.verify.sites import Site


def check_strays(sites: Sequence[Site], paired: Set[Site], routes: Routes) -> Iterator[Complaint]:
    namesakes = defaultdict(list)
    for site in sites:
        namesakes[site.service.name].append(site)
    for site in sites:
        others = (
            each
            for each in namesakes[site.service.name]
            if each.router is not site.router and routes.may_meet(site.router, each.router)
        )
        if site in paired:
            continue
        if site.is_single:
            if site.remote_name is not None and routes.is_complete:
                cause = f"no PE announces the name {show_name(site.remote_name)} with its targets"
                there = next((each.name_place for each in others), None)
                yield Complaint(Check.NO_FAR_END, site.at("remote_name"), cause, there)
        # Spokes share no target with each other, and their hub's file may not be here.
        elif routes.is_complete or site.imports & site.exports:
            cause = "imports no route target of the service of this name on another PE"
            for other in others:
                here, there = (each.at("import_targets") for each in (site, other))
                yield Complaint(Check.NO_FAR_END, here, cause, there)
