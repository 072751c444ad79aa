"""The user's own modules, for ``module:factory`` agents and ``module:Id`` games."""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_OURS = ("acbo_envs", "acbo_agents", "acbo_bench")


def import_module(name: str) -> ModuleType:
    """Also from the current folder. Modules found there travel to the workers by value."""
    here = Path.cwd()
    if str(here) not in sys.path:
        sys.path.append(str(here))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise ValueError(
            f"Cannot import {name!r} ({type(error).__name__}: {error}). Name a working module "
            "that is installed or in the current folder, without '.py'."
        ) from error
    for local in _local_modules():
        cloudpickle.register_pickle_by_value(local)
    return module


def _local_modules() -> list[ModuleType]:
    here = Path.cwd()
    return [
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in _OURS
        and (file := vars(module).get("__file__") if isinstance(module, ModuleType) else None)
        and Path(file).is_relative_to(here / name.partition(".")[0])
        | (Path(file) == here / f"{name}.py")
    ]


def source_hash(module: ModuleType) -> str:
    """Of the module's file, so that an edit never reuses old runs."""
    file = getattr(module, "__file__", None)
    return hashlib.sha256(Path(file).read_bytes() if file else b"").hexdigest()


def load_factory(reference: str) -> tuple[Any, str]:
    module_name, _, attribute = reference.partition(":")
    module = import_module(module_name)
    if not callable(factory := getattr(module, attribute, None)):
        raise ValueError(
            f"{module_name} has no function {attribute!r}; define {attribute}(env, seed)."
        )
    return factory, source_hash(module)
