"""Makes the old names in `fpga.moved` work. It is in `fpga` because the packages above may import that.

An old name is the same object as the new one, so `isinstance`, pickles and patches work across both.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import reduce, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from fpga.moved import MOVED

_MODULES = {old: new for old, new in MOVED.items() if ":" not in old}
# The modules that have lost a name or a submodule.
_FORWARDING = {old.partition(":")[0] if ":" in old else old.rpartition(".")[0] for old in MOVED}
_REPLACED: dict[tuple[str, str], Any] = {}  # the values before a write under an old name


def _new_path(path: str) -> str | None:
    old = next((old for old in _MODULES if path == old or path.startswith(f"{old}.")), None)
    return None if old is None else _MODULES[old] + path.removeprefix(old)


class _ForwardingModule(ModuleType):
    """A module that passes on what is read or written under a name that it has lost."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return _star_names(self)
        if path := _MODULES.get(f"{self.__name__}.{name}"):
            return import_module(path)
        if home := _new_home(self, name):
            return getattr(*home)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        home = None if name in vars(self) or isinstance(value, ModuleType) else _new_home(self, name)
        if home:
            _REPLACED.setdefault((self.__name__, name), getattr(*home))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """`mock.patch` and pytest undo a patch of a name that is not the module's own by deleting it."""
        if (self.__name__, name) in _REPLACED and (home := _new_home(self, name)):
            setattr(*home, _REPLACED.pop((self.__name__, name)))
        else:
            super().__delattr__(name)

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, as Dask and joblib pickle a plain module that a function refers to."""
        return import_module, (self.__name__,)


def _new_home(module: ModuleType, name: str) -> tuple[ModuleType, str] | None:
    if place := MOVED.get(f"{module.__name__}:{name}"):
        path, _, new_name = place.partition(":")
        return import_module(path), new_name
    if (
        (path := MOVED.get(f"{module.__name__}:*", ""))
        and not name.startswith("__")
        and not _holds(module, name)
    ):
        heir = import_module(path)
        return (heir, name) if hasattr(heir, name) else None
    return None


def _holds(package: ModuleType, name: str) -> bool:
    """Whether `name` is a submodule, perhaps not yet imported."""
    return PathFinder.find_spec(name, vars(package).get("__path__", [])) is not None


def _star_names(module: ModuleType) -> list[str]:
    """What `from module import *` takes."""
    prefix = f"{module.__name__}:"
    names = [*vars(module), *(old.removeprefix(prefix) for old in MOVED if old.startswith(prefix))]
    if "*" in names:
        names += _star_names(import_module(MOVED[f"{prefix}*"]))
    return [name for name in names if name.isidentifier() and not name.startswith("_")]


def _alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def _taking_old_keyword(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            return function(*arguments, **{new: keywords.pop(old)}, **keywords)
        return function(*arguments, **keywords)

    return call


def _forward(module: ModuleType) -> None:
    module.__class__ = _ForwardingModule
    for old, new in MOVED.items():
        path, _, place = old.partition(":")
        if path != module.__name__:
            continue
        name, _, keyword = place.removesuffix(")").partition("(")
        *owners, name = name.split(".")
        owner: Any = reduce(getattr, owners, module)
        if keyword:
            if isinstance(getattr(owner, name), type):
                owner, name = getattr(owner, name), "__init__"
            setattr(owner, name, _taking_old_keyword(getattr(owner, name), keyword, new))
        elif owners:
            setattr(owner, name, _alias(new))


class _Importer:
    """The finder and loader of old module paths, and of the modules that forward names."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if new := _new_path(name):
            found = find_spec(new)
            return found and ModuleSpec(name, self, origin=found.origin, loader_state=new)  # type: ignore[arg-type]
        if path and name in _FORWARDING and (spec := PathFinder.find_spec(name, path)):
            spec.loader, spec.loader_state = self, spec.loader  # type: ignore[assignment]
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        if isinstance(spec.loader_state, str):  # now, so that no other thread waits on an empty stand-in
            import_module(spec.loader_state)

    def exec_module(self, module: ModuleType) -> None:
        spec = module.__spec__
        assert spec is not None
        if isinstance(spec.loader_state, str):  # the import system returns whatever is in sys.modules now
            sys.modules[spec.name] = import_module(spec.loader_state)
            return
        module.__loader__ = spec.loader = loader = spec.loader_state
        loader.exec_module(module)
        _forward(module)


_IMPORTER = _Importer()


def forward_moved_names(package: str) -> None:
    """Each top-level package calls this as it is imported."""
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
    _forward(sys.modules[package])
