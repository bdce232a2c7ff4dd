import argparse
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from p4src import COMPILED, tofino_p4info
from p4src.build.bmv2 import build_bmv2
from p4src.build.checksums import checksum_file, checksums
from p4src.build.tofino import ARCHITECTURES, build_tofino
from p4src.build.tools import BuildError
from p4src.profiles import FULL, PROFILES


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m p4src.build",
        description="Compiles the pipeline. With no option, it also renews p4src/compiled.",
    )
    parser.add_argument("target", choices=["bmv2", "tofino"])
    parser.add_argument("--chip", choices=ARCHITECTURES, help="one Tofino only, not both")
    parser.add_argument(
        "--profile", choices=PROFILES, default=FULL, help="the features (default: %(default)s)"
    )
    parser.add_argument(
        "-D",
        dest="defines",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a size in sizes.p4, or a flag in features.p4",
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help=f"write DIR/CHIP (default: build/PROFILE/CHIP, or build/CHIP for {FULL})",
    )
    options = parser.parse_args()
    profile, defines = options.profile, options.defines
    standard = profile == FULL and not (options.chip or defines or options.output)
    output = options.output or Path("build", "" if profile == FULL else profile)
    try:
        if options.target == "bmv2":
            build_bmv2(COMPILED if standard else output / "bmv2", defines, profile)
        else:
            chips = [options.chip] if options.chip else list(ARCHITECTURES)
            with ThreadPoolExecutor() as pool:  # the compiler uses one core, for minutes
                fits = pool.map(lambda c: build_tofino(c, output / c, defines, profile), chips)
            fit = "".join(f"{each}\n" for each in fits)
            print(fit, end="")
            if standard:
                shutil.copy(output / "tofino" / tofino_p4info().name, COMPILED)
                (COMPILED / "tofino.fit.txt").write_text(fit)
        if standard:
            checksum_file(options.target).write_text(checksums(options.target))
    except (BuildError, OSError) as error:
        sys.exit(str(error))


main()
