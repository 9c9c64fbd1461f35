"""What Monte-Carlo trials cost."""
