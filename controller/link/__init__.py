"""The only writer to the switch: makes it hold what the compiler asks for."""
