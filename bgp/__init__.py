"""A BGP speaker for the L2VPN family (AFI 25, SAFI 65)."""
