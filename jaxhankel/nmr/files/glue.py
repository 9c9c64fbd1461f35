"""nmrglue, imported when it is first needed."""

from typing import Any


def nmrglue() -> Any:
    """The nmrglue package, or an error that says how to get it."""
    try:
        import nmrglue
    except ImportError as error:
        raise ImportError("NMR files need nmrglue: pip install nmrglue") from error
    return nmrglue
