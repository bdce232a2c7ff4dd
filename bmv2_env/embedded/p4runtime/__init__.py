"""P4Runtime. Checks come in bmv2's order, because the first to fail decides the error code."""
