"""The first steps of the commands that work with no controller."""

import sys
from pathlib import Path

from controller.cli.progress import progress
from controller.daemon.preflight import preflight
from controller.edge.offline import Compilation, compile_offline
from controller.errors import UserError
from controller.link.p4runtime.pipeline import Pipeline
from controller.text import format_cell
from controller.tools.decode.routes import read_routes


def compile_files(config_path: Path, routes_path: Path | None) -> tuple[Compilation, Pipeline]:
    with progress("reading the configuration"):
        config, pipeline = preflight(config_path)
    if config.switch is None:
        raise UserError(f"{config_path} has no switch, so there is nothing to compile")
    warnings: list[str] = []
    with progress("reading routes"):
        routes = read_routes(routes_path, warnings.append) if routes_path else []
    for warning in warnings:
        print(f"warning: {format_cell(warning)}", file=sys.stderr)
    with progress("compiling"):
        return compile_offline(config, routes, pipeline.capacity), pipeline
