"""What a controller remembers across a restart."""
