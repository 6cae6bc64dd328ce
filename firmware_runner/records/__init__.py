"""What a runner keeps on disk."""
