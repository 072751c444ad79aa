"""Snapshots of the user's own modules, which identify a run and which its worker imports."""

import ast
import hashlib
import importlib
import linecache
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from typing import Any, NamedTuple

import psutil

_OURS = ("acbo_envs", "acbo_agents", "acbo_bench")
_LIBRARIES = [
    *(sysconfig.get_path(part) for part in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
]


class Source(NamedTuple):
    path: str
    text: bytes


Sources = Mapping[str, Source]


def is_users(name: str, path: str | None) -> bool:
    """Return whether a module is Python source from neither acbo nor an installed library."""
    if name.partition(".")[0] in _OURS or not path or not path.endswith(".py"):
        return False
    installed = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return not installed and not any(map(Path(path).is_relative_to, _LIBRARIES))


def read(names: Iterable[str]) -> dict[str, Source]:
    """Read the user's modules among ``names``, and all that they import, even inside functions."""
    importlib.invalidate_caches()
    sources = {}
    waiting = list(names)
    seen = {"", "__main__"}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        spec = locate(name)
        if spec and spec.origin and is_users(name, spec.origin):
            sources[name] = Source(spec.origin, Path(spec.origin).read_bytes())
            waiting += _imports_in(sources[name].text, spec.parent)
    return sources


def locate(name: str) -> ModuleSpec | None:
    """Return the spec that a fresh import would find, without running any module."""
    package, _, last = name.rpartition(".")
    if not package:
        specs = (finder.find_spec(name, None) for finder in sys.meta_path if _can_find(finder))
        return next(filter(None, specs), None)
    folders = getattr(locate(package), "submodule_search_locations", None)
    # Search by the last part only: a namespace package would need its parent to be imported.
    spec = PathFinder.find_spec(last, list(folders)) if folders else None
    if spec:
        spec.name = name
        if spec.submodule_search_locations is not None:
            inside = [os.path.join(folder, last) for folder in folders or ()]
            spec.submodule_search_locations = inside
    return spec


def _can_find(finder: Any) -> bool:
    """Return whether a finder is safe to query. Setuptools' imports distutils as a side effect."""
    return hasattr(finder, "find_spec") and "distutils" not in type(finder).__module__


def _imports_in(text: bytes, package: str | None) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return  # importing it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = _absolute("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names if base)
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            function = ast.unparse(node.func)
            if function.endswith(("import_module", "__import__")):
                yield _absolute(str(node.args[0].value), package)


def _absolute(name: str, package: str | None) -> str:
    try:
        return resolve_name(name, package)
    except ImportError:
        return ""


def checksum(sources: Sources) -> str:
    """Hash the modules' names and contents but not their paths, so that the folder can move."""
    hashes = [f"{name} {hashlib.sha256(s.text).hexdigest()}" for name, s in sorted(sources.items())]
    return hashlib.sha256("\n".join(hashes).encode()).hexdigest()


@contextmanager
def importing(sources: Sources) -> Iterator[None]:
    """Import these modules from ``sources`` in this context, whatever is cached or on disk."""
    if any(_is_stale(name, sources) for name in sources):
        for name in sources:
            _forget(name)
    finder = _Snapshot(sources)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def _forget(name: str) -> None:
    package, _, last = name.rpartition(".")
    module = sys.modules.pop(name, None)
    if module and getattr(sys.modules.get(package), last, None) is module:
        delattr(sys.modules[package], last)


def _is_stale(name: str, sources: Sources) -> bool:
    """Return whether the imported module, or one that it imported, may differ from ``sources``."""
    if (module := sys.modules.get(name)) is None:
        return False
    if isinstance(loader := getattr(module, "__loader__", None), _Snapshot):
        return any(sources.get(other, source) != source for other, source in loader.sources.items())
    if getattr(module, "__file__", None) != sources[name].path:
        return True
    return not all(map(_predates_this_process, sources.values()))


def _predates_this_process(source: Source) -> bool:
    try:
        status = os.stat(source.path)
        text = Path(source.path).read_bytes()
    except OSError:
        return False
    started = psutil.Process().create_time() - 2  # both clocks are coarse
    return text == source.text and max(status.st_mtime, status.st_ctime) < started


class _Snapshot(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    """Imports from memory. Python's cached bytecode misses an edit within the same second."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if fullname in self.sources:
            linecache.cache.pop(self.sources[fullname].path, None)
            return spec_from_file_location(fullname, self.sources[fullname].path, loader=self)
        is_folder = any(name.startswith(f"{fullname}.") for name in self.sources)
        if is_folder and PathFinder.find_spec(fullname, path) is None:
            return ModuleSpec(fullname, None, is_package=True)
        return None

    def get_filename(self, fullname: str) -> str:
        return self.sources[fullname].path

    def get_data(self, path: str) -> bytes:
        texts = dict(self.sources.values())
        return texts[path] if path in texts else Path(path).read_bytes()
