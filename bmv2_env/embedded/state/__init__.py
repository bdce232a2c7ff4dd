"""What the data plane holds between frames, in plain integers."""
