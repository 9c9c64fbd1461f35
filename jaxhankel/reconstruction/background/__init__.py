"""Real series: undamped lines on a background with memory, at a cost linear in their length."""
