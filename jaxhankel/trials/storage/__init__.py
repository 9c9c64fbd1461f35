"""What a sweep keeps on disk, and how it knows that a folder is its own."""
