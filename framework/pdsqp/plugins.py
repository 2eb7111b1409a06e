"""How a package adds components and recipes.

It names a module under the entry-point group `pdsqp`, and that module implements one hook:

    @hookimpl
    def pdsqp_contribute() -> Contribution:
        return Contribution(interface_version=1, components={"linesearch": {"mine": Mine}})
"""

import functools
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pluggy

__all__ = ["INTERFACE_VERSION", "Contribution", "hookimpl"]

INTERFACE_VERSION = 1
"""Changes only when components written for the earlier number would no longer work."""

hookimpl = pluggy.HookimplMarker("pdsqp")


@attrs.frozen(kw_only=True)
class Contribution:
    """What one plugin adds.

    Attributes:
        interface_version: the number of the interfaces that it was written for.
        components: {slot: {name: class}}. A class given as "module:Class" is imported only when a
            recipe names it.
        recipes: {name: table}, each table as in a recipe file.
    """

    interface_version: int
    components: Mapping[str, Mapping[str, type | str]] = attrs.Factory(dict)
    recipes: Mapping[str, Mapping[str, Any]] = attrs.Factory(dict)


def built_in(package: str) -> Contribution:
    """The part of `registry.toml` that lives in `package`; the recipes belong to `pdsqp` itself."""
    table = _registry_file()
    components = {
        slot: {name: path for name, path in names.items() if path.partition(".")[0] == package}
        for slot, names in table["components"].items()
    }
    recipes = table["recipes"] if package == "pdsqp" else {}
    return Contribution(interface_version=INTERFACE_VERSION, components=components, recipes=recipes)


def built_in_packages() -> set[str]:
    """The packages that `registry.toml` has components in."""
    slots = _registry_file()["components"].values()
    return {path.partition(".")[0] for names in slots for path in names.values()}


@functools.cache
def _registry_file() -> dict[str, Any]:
    path = Path(__file__).with_name("registry.toml")  # in a wheel
    if not path.exists():
        path = Path(__file__).parents[2] / "registry.toml"  # in a checkout
    return tomllib.loads(path.read_text(encoding="utf-8"))
