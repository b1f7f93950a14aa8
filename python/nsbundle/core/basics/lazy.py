"""Public names that load on first use, which keeps `import nsbundle` quick."""

from collections.abc import Callable, Mapping
from importlib import import_module


def lazy_names(package: str, places: Mapping[str, str]) -> Callable[[str], object]:
    """A module's `__getattr__`. Each place is the module of that name, or one that holds it."""

    def find(name: str) -> object:
        if name not in places:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"nsbundle.{places[name]}")
        return module if places[name].rpartition(".")[2] == name else getattr(module, name)

    return find
