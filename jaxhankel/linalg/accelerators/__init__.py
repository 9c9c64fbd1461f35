"""Which device a program is for, and forms of indexing and elimination that suit accelerators."""
