"""The array type and the compiler decorator of this package."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(
    *, fastmath: bool = False, inline: bool = False, allocates: bool = True
) -> Callable[[Function], Function]:
    """Compile on first use, and cache the machine code wherever numba may write.

    A kernel that `allocates` no array need not count references, which is slow in a short one.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options |= {"fastmath": fastmath, "inline": "always" if inline else "never", "_nrt": allocates}

    def compile_lazily(function: Function) -> Function:
        compiled = numba.njit(**options)(function)
        with contextlib.suppress(RuntimeError):  # no writable folder: compile in every run
            compiled.enable_caching()
        return cast(Function, compiled)

    return compile_lazily
