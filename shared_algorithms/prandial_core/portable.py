"""The one name that MicroPython has and CPython lacks."""


def const(value: int) -> int:
    """MicroPython's compiler folds `NAME = const(...)` whichever module the name came from."""
    return value
