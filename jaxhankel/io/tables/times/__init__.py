"""A table's times: which columns hold them, what they say, and how to spell new ones."""
