"""Hashes and pickles the functions and other objects in a study's settings by their content, since
plain pickle stores an importable function by its name, which says nothing of what it does."""

import dataclasses
import dis
import hashlib
import io
import sys
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from acbo_bench.running import sources
from acbo_bench.running.sources import Sources
from acbo_envs.moved import name_in_keys

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_IGNORED_ATTRIBUTES = ("__module__", "__slotnames__", "__firstlineno__", "_abc_impl")


def identify(value: Any) -> tuple[str, Sources]:
    """Return a hash of the object and all user code that it reaches, and that code's files."""
    modules: set[str] = set()
    in_memory = _digest(value, modules, {})
    needed = sources.read(modules)
    return hashlib.sha256((in_memory + sources.checksum(needed)).encode()).hexdigest(), needed


def pickled(value: Any, needed: Sources) -> bytes:
    """Pickle the ``needed`` modules by value, so that a worker runs the code that was hashed."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in needed.keys() & sys.modules.keys() - registered]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return _dumps(value)
    except Exception:  # such as a lock among a module's globals; the worker imports it instead
        pass
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return _dumps(value)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Keep MISSING a singleton: in a dataclass pickled by value, a copy would act as a default.
        if value is dataclasses.MISSING:
            return getattr, (dataclasses, "MISSING")
        return super().reducer_override(value)


def _dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


def _digest(value: Any, modules: set[str], seen: dict[int, tuple[str, Any]]) -> str:
    if type(value) in _PLAIN:
        return hashlib.sha256(repr(value).encode()).hexdigest()
    if id(value) not in seen:
        seen[id(value)] = "itself", value  # keep it alive, so that its id is not reused
        parts = [_digest(part, modules, seen) for part in _parts(value, modules)]
        parts = sorted(parts) if isinstance(value, set | frozenset) else parts
        text = " ".join([type(value).__name__, *parts])
        seen[id(value)] = hashlib.sha256(text.encode()).hexdigest(), value
    return seen[id(value)][0]


def _parts(value: Any, modules: set[str]) -> list[Any]:
    """Return the parts to hash an object by. A library's function or class counts by name only."""
    if type(value) in (list, tuple, set, frozenset):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return list(value.items())
    if isinstance(value, ModuleType):
        modules.add(value.__name__)
        return [name_in_keys(value.__name__)]
    if isinstance(value, CodeType):
        modules.update(_imports_in(value))
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _function_parts(value, modules)
    if isinstance(value, type):
        if not _is_users(value.__module__):
            return [name_in_keys(value.__module__, value.__qualname__), value.__qualname__]
        modules.add(value.__module__)
        members = [item for item in vars(value).items() if item[0] not in _IGNORED_ATTRIBUTES]
        return [value.__bases__, members]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(recipe, str):  # such as a cached function
        return [recipe, getattr(value, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _function_parts(function: FunctionType, modules: set[str]) -> list[Any]:
    captured = list(map(_contents, function.__closure__ or ()))
    module = function.__globals__.get("__name__", "__main__")
    if not _is_users(module):
        return [name_in_keys(module), function.__qualname__, captured]
    modules.add(module)
    names = sorted(_names_in(function.__code__))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    for _, value in used:  # the list grows, to follow package.module.function
        if isinstance(value, ModuleType) and _is_users(value.__name__):
            found = [(name, vars(value)[name]) for name in names if name in vars(value)]
            used += [pair for pair in found if not any(pair[1] is other for _, other in used)]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, captured, used, vars(function)]


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or module not in sys.modules or sources.is_users(module, file)


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(part) for part in code.co_consts if isinstance(part, CodeType)]
    return set(code.co_names).union(*inner)


def _imports_in(code: CodeType) -> Iterator[str]:
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield (module := step.argval)
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"
