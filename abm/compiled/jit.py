"""How the kernels are compiled and cached."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event

F = TypeVar("F", bound=Callable[..., Any])

# No kernel allocates or raises. Without reference counts and division checks, loops vectorise.
_PLAIN: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_PLAIN["no_cfunc_wrapper"] = True  # C calls none of them.


@cache
def source_digest(*patterns: str) -> str:
    """Digest the source files that match, from the folder that holds the packages."""
    root = Path(__file__).parents[2]
    sources = sorted(path for pattern in patterns for path in root.glob(pattern))
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


# Numba notices edits to a kernel's own file only, but kernels hold constants of the model too.
_MODEL = ("grouping", "chain", "model/formulas", "model/table", "model/program")
_KERNEL_DIGEST = source_digest("abm/compiled/*.py", *(f"deterministic/{n}.py" for n in _MODEL))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code between runs."""
    folder = function.__module__.rpartition(".")[0].replace(".", "/")
    function.__qualname__ += f"_{_KERNEL_DIGEST}{source_digest(f'{folder}/*.py')}"
    try:
        dispatcher = numba.njit(cache=True, **_PLAIN)(function)
        # Numba would first load its whole library and SciPy's BLAS, which no stored kernel calls.
        dispatcher._cache.load_overload = dispatcher._cache._load_overload
    except RuntimeError:  # There is no cache folder that can be written.
        dispatcher = numba.njit(**_PLAIN)(function)
    dispatcher.compile = _without_collecting()(dispatcher.compile)
    return cast(F, dispatcher)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Rest the garbage collector, which would take a quarter of the time to compile."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class _OnlyLinked(codegen.JITCodeLibrary):
    """A helper's code, which is optimised and made into machine code only as part of a kernel.

    Numba would do both again at each level of calls, which takes a quarter of the first compile.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Kernels get this copy.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _HelperCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _OnlyLinked(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


def helper(function: F, **options: Any) -> F:
    """Compile a function that kernels call."""
    # Without a wrapper for Python it compiles sooner, and only other compiled code can call it.
    # It is compiled again for each whole number that is written out in a call; np.int64 hides one.
    unwrapped = {"no_cpython_wrapper": True, "fastmath": False, "pipeline_class": _HelperCompiler}
    return cast(F, numba.njit(**_PLAIN | unwrapped | options)(function))


def inlined(function: F) -> F:
    """Compile the body of a vector loop, with NumPy's exact arithmetic."""
    return helper(function, forceinline=True)


def fused(function: F) -> F:
    """Compile the body of a vector loop, where a multiply and an add may round as one."""
    return helper(function, fastmath={"contract"}, forceinline=True)


@contextmanager
def on_first_compile(call: Callable[[], None]) -> Iterator[None]:
    """Call `call` once, if a kernel has to be compiled in the meantime."""
    once = cache(call)

    class Listener(event.Listener):
        def on_start(self, _event: Any) -> None:
            once()

        def on_end(self, _event: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
