"""Every public name of `deterministic`, `abm` and `experiments`, imported when first used."""

from importlib import import_module as _import
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abm import *  # noqa: F403
    from deterministic import *  # noqa: F403
    from deterministic.version import __version__ as __version__
    from experiments import *  # noqa: F403
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    _PACKAGES = ("deterministic", "abm", "experiments")

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return sorted(name for package in _PACKAGES for name in _import(package).__all__)
        if name == "__version__":
            return _import("deterministic.version").__version__
        # Notebooks probe for many private names, which should import nothing.
        for package in () if name.startswith("_") else map(_import, _PACKAGES):
            if name in package.__all__:
                return getattr(package, name)
        raise AttributeError(f"module 'secondwave' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
