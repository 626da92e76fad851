"""Public wrappers, and the one way to the internal objects inside them.

Whatever is public stays supported for ever. So a public class offers only what users need, and the rest of
the package works with a plain internal type whose interface is free to change.
"""

from typing import Any, Generic, TypeVar

Inner = TypeVar("Inner")
AnyWrapper = TypeVar("AnyWrapper", bound="Wrapper[Any]")


class Wrapper(Generic[Inner]):
    """A public object that stands for an internal one."""

    def __init__(self, inner: Inner) -> None:
        self._inner = inner


def unwrapped(wrapper: Wrapper[Inner]) -> Inner:
    return wrapper._inner  # noqa: SLF001 (only here)


def wrapped(kind: type[AnyWrapper], inner: object) -> AnyWrapper:
    """A public object for an internal one, without going through the constructor that users call."""
    wrapper = kind.__new__(kind)
    Wrapper.__init__(wrapper, inner)
    return wrapper
