"""Real routers in one process and in virtual time."""
