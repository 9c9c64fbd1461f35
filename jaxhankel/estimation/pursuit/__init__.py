"""Find modes by adding and dropping them, on the host."""
