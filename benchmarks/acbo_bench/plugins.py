"""The user's own modules, for ``module:factory`` agents and ``module:Id`` games."""

import atexit
import hashlib
import importlib
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

_OURS = ("acbo_envs", "acbo_agents", "acbo_bench")
_installed: dict[str, bytes] = {}


def import_module(name: str) -> ModuleType:
    """Also from the current folder."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.insert(0, here)
    importlib.invalidate_caches()
    try:
        return importlib.import_module(name)
    except Exception as error:
        raise ValueError(
            f"Cannot import {name!r} ({type(error).__name__}: {error}). Name a working module "
            "that is installed or in the current folder, without '.py'."
        ) from error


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


def local_sources() -> dict[str, bytes]:
    """The modules that were imported from the current folder, by their path within it."""
    sources = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        for path in (f"{name.replace('.', '/')}{end}" for end in (".py", "/__init__.py")):
            if file == str(Path.cwd() / path) and name.partition(".")[0] not in _OURS:
                sources[path] = Path(file).read_bytes()
    return sources


def install_sources(sources: Mapping[str, bytes]) -> None:
    """Make ``local_sources`` importable on a worker, in place of any earlier study's."""
    if sources.items() <= _installed.items():
        return
    folder = Path(tempfile.mkdtemp(prefix="acbo-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for path, source in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(source)
        sys.modules.pop(path.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None)
    sys.path.insert(0, str(folder))
    _installed.clear()
    _installed.update(sources)
