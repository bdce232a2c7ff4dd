"""Real routers in one process and in virtual time, for `verify` and the simulation."""
