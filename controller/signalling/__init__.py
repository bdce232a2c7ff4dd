"""The sources of pseudowires: configuration, BGP, LDP and L2TPv3. Each ends in one model."""
