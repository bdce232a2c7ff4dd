import argparse
import shutil
import sys
from pathlib import Path

from p4src import COMPILED, tofino_p4info
from p4src.build.bmv2 import build_bmv2
from p4src.build.checksums import checksum_file, checksums
from p4src.build.tofino import ARCHITECTURES, build_tofino
from p4src.build.tools import BuildError


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m p4src.build",
        description="Compiles the pipeline. With no option, it also renews p4src/compiled.",
    )
    parser.add_argument("target", choices=["bmv2", "tofino"])
    parser.add_argument("--chip", choices=ARCHITECTURES, help="one Tofino only, not both")
    parser.add_argument(
        "-D",
        dest="defines",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a size in sizes.p4",
    )
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="write DIR/CHIP (default: build/CHIP)"
    )
    options = parser.parse_args()
    standard = not (options.chip or options.defines or options.output)
    output = options.output or Path("build")
    try:
        if options.target == "bmv2":
            build_bmv2(COMPILED if standard else output / "bmv2", options.defines)
        else:
            chips = [options.chip] if options.chip else list(ARCHITECTURES)
            fit = "".join(build_tofino(c, output / c, options.defines) + "\n" for c in chips)
            print(fit, end="")
            if standard:
                shutil.copy(output / "tofino" / tofino_p4info().name, COMPILED)
                (COMPILED / "tofino.fit.txt").write_text(fit)
        if standard:
            checksum_file(options.target).write_text(checksums(options.target))
    except (BuildError, OSError) as error:
        sys.exit(str(error))


main()
