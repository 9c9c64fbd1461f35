"""The experiments of Cai, Wang and Wei, and two claims of their theory."""
