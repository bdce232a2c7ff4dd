"""How much of a chip the pipeline takes, from the compiler's own report."""

import json
from pathlib import Path

# By name: where the report lists the blocks in use, and how many a stage has.
MEMORIES = {
    "SRAM": ("rams", "srams", 80),
    "map RAM": ("map_rams", "maprams", 48),
    "TCAM": ("tcams", "tcams", 24),
}


def describe_fit(chip: str, report: Path) -> str:
    units = json.loads(report.read_text())["resources"]["mau"]
    stages, available = units["mau_stages"], units["nStages"]
    used = 1 + max(each["stage_number"] for each in stages if each["logical_tables"]["ids"])
    parts = [f"{used} of {available} stages"]
    for name, (group, key, per_stage) in MEMORIES.items():
        blocks = sum(len(stage[group][key]) for stage in stages)
        parts.append(f"{blocks} of {per_stage * available} {name} blocks")
    return f"{chip}: {', '.join(parts)}"
