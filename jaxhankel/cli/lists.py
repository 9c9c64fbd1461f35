"""Options that hold several numbers."""


def whole_numbers(text: str, option: str) -> tuple[int, ...]:
    """The numbers in text such as "64,32"."""
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ValueError(f"{option} takes whole numbers between commas, not {text!r}") from None
