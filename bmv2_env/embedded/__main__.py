"""`python -m bmv2_env.embedded`, the same as `p4vpls switch`."""

import atexit
import gc
import sys

from bmv2_env.embedded.command import run
from bmv2_env.embedded.errors import StartError

atexit.register(gc.freeze)  # spares the search for cycles as the interpreter ends
try:
    sys.exit(run(sys.argv[1:], "python -m bmv2_env.embedded"))
except StartError as error:
    sys.exit(str(error))
