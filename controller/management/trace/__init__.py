"""What `p4vpls trace` needs around the pipeline: a frame, entries to run it on, and names."""
