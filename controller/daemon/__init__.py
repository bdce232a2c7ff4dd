"""The running controller: the edge, wired to BGP, the switch, signals and the clock."""
