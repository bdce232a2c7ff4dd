"""The labels and ids that services lease, and the journal that carries them over a restart."""
