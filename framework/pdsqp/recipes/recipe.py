"""A solver as a choice of one component for each slot."""

import copy
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from pdsqp.base.components import normal_name
from pdsqp.base.errors import RecipeError, suggestion
from pdsqp.base.pickling import fill_defaults
from pdsqp.iteration import control_slots, slots
from pdsqp.iteration.settings import SETTINGS, Settings
from pdsqp.recipes import composition, files, phases, released
from pdsqp.recipes.registry import registry

RecipeLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Recipe"

FORMAT = 2
MAX_DEPTH = 20
"""Of recipes that name other recipes. It also ends a circle of names or of dicts."""

_Chain: TypeAlias = tuple[Path | None, ...]
"""The recipes that wait for the one at hand: for each its file, or None."""

_HERE = Path()
_BY_NAME: dict[str, "Recipe"] = {}
MOST_DERIVED = 32
"""Of the phases and other settings that one recipe keeps ready."""
_KEYS = (*slots.SLOTS, *SETTINGS, "extends", "phases", "description", "format", *released.KEYS)


@attrs.frozen(init=False, repr=False)
class Recipe:
    """An immutable, fully resolved recipe, made from a name, a TOML file, a dict or a `Recipe`.

    A table that extends nothing starts from `default`. Each slot is an attribute that holds its
    component, or for `reformulation` and `monitors` a tuple of them.
    """

    reformulation: tuple[control_slots.Reformulation, ...]
    scaling: control_slots.Scaling
    safeguard: control_slots.Safeguard
    factorization: slots.Factorization
    hessian: slots.Hessian
    pre_convexification: slots.PreConvexification
    qp: slots.QP
    concurrent_convexification: slots.ConcurrentConvexification
    post_convexification: slots.PostConvexification
    curvature: slots.Curvature
    globalization: slots.Globalization
    linesearch: slots.LineSearch
    acceptance: slots.Acceptance
    update: slots.Update
    restoration: slots.Restoration
    termination: control_slots.Termination
    monitors: tuple[control_slots.Monitor, ...]
    strategy: control_slots.Strategy
    quadratic: control_slots.Quadratic
    settings: Settings
    _phases: dict[str, dict[str, Any]] = attrs.field(hash=False)
    _hooks: dict[str, list[tuple[Any, int]]] = attrs.field(eq=False)
    _derived: dict[Any, "Recipe"] = attrs.field(eq=False)

    def __init__(self, source: RecipeLike = "default") -> None:
        self._fill(_parts(as_recipe(source)))

    def replace(self, **keys: Any) -> "Recipe":
        """This recipe with some of its keys set anew, as a file that extends it would."""
        return Recipe({"extends": self, **keys})

    def phase(self, name: str) -> "Recipe":
        """One of the strategy's phases, as a recipe that runs nothing else."""
        if name not in self._phases:
            raise RecipeError(f"The recipe has no phase {name!r}. {suggestion(name, self._phases)}")
        if (phase := self._derived.get(name)) is None:
            phase = self._derived[name] = _assembled(phases.applied(_alone(_parts(self)), self._phases[name]))
        return phase

    @property
    def partner(self) -> "Recipe | None":
        """The phase that the strategy may switch to."""
        return released.partner_of(self)

    @property
    def fallback(self) -> "Recipe | None":
        """The strategy's restarts, as a recipe that begins with the first of them."""
        return released.fallback_of(self)

    def to_dict(self) -> dict[str, Any]:
        """Every key and option, as a table that gives this recipe again.

        A component that no plugin registers appears under the name of its class.
        """
        table = released.Table(format=FORMAT)
        table.recipe = self
        table |= {slot: composition.written(getattr(self, slot)) for slot in slots.SLOTS}
        table |= {key: getattr(self.settings, key) for key in SETTINGS}
        table["phases"] = {
            name: {key: copy.copy(composition.written(changes[key])) for key in phases.KEYS if key in changes}
            for name, changes in self._phases.items()
        }
        return table

    def to_toml(self) -> str:
        """`to_dict` as the text of a recipe file."""
        table = self.to_dict()
        sections = [
            f"\n[phases.{files.key(name)}]\n{files.to_toml(each)}"
            for name, each in table.pop("phases").items()
        ]
        return "".join((files.to_toml(table), *sections))

    def __repr__(self) -> str:
        names = (
            f"{each.slot}={composition.name_of(each)}" for each in composition.components_in(_parts(self))
        )
        return f"<Recipe {' '.join(names)}>"

    def __getstate__(self) -> dict[str, Any]:
        return _parts(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for part in state.values():
            for component in part if isinstance(part, tuple) else [part]:
                fill_defaults(component)  # it may have gained options since
        if "strategy" not in state:
            settings = attrs.asdict(state.pop("settings"))
            state = _parts(Recipe(state | settings))
        self._fill(state)

    def _with_limits(self, tolerance: float, max_iterations: int) -> "Recipe":
        if (recipe := self._derived.get(key := (tolerance, max_iterations))) is None:
            settings = attrs.evolve(self.settings, tolerance=tolerance, max_iterations=max_iterations)
            if len(self._derived) >= MOST_DERIVED:
                self._derived.clear()
            recipe = self._derived[key] = _assembled({**_parts(self), "settings": settings})
        return recipe

    def _fill(self, parts: Mapping[str, Any]) -> None:
        for name, value in parts.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_hooks", control_slots.hooks_of(self.monitors))
        object.__setattr__(self, "_derived", {})


def as_recipe(source: RecipeLike) -> Recipe:
    """`Recipe(source)` without the copy; a name is resolved once in a process."""
    if type(source) is not str:
        return _resolve(source, _HERE, ())
    if (recipe := _BY_NAME.get(source)) is None:
        recipe = _resolve(source, _HERE, ())
        if registry().recipe(normal_name(source)) is not None:
            _BY_NAME[source] = recipe
    return recipe


def _parts(recipe: Recipe) -> dict[str, Any]:
    return attrs.asdict(recipe, recurse=False, filter=lambda field, _: bool(field.eq))


def _alone(parts: Mapping[str, Any]) -> dict[str, Any]:
    return {**parts, "strategy": composition.choose("strategy", "single", None), "_phases": {}}


def _resolve(source: Any, folder: Path, chain: _Chain) -> Recipe:
    if isinstance(source, Recipe):
        return source
    if isinstance(source, str):
        return _from_text(source, folder, chain)
    if isinstance(source, os.PathLike):
        return _from_file(folder / source, chain)
    if isinstance(source, Mapping):
        return _from_table(source, folder, chain)
    raise RecipeError(f"A recipe is a name, a path, a dict or a Recipe, but got {source!r}.")


def _from_text(text: str, folder: Path, chain: _Chain) -> Recipe:
    name = normal_name(text)
    if registry().recipe(name) is not None:
        return _named(name, len(chain))
    if name.endswith(".toml") or os.sep in text or os.path.isfile(folder / text):
        return _from_file(folder / text, chain)
    raise RecipeError(
        f"There is no recipe {text!r}. {suggestion(name, registry().recipes)}{registry().fault_note()}"
    )


@functools.cache
def _named(name: str, depth: int) -> Recipe:
    return _from_table(registry().recipe(name) or {}, _HERE, (None,) * depth)


def _from_file(path: Path, chain: _Chain) -> Recipe:
    table, file = files.read_table(path, MAX_DEPTH), path.resolve()
    if file in chain:
        raise RecipeError(f"{path}: the recipe extends or falls back on itself.")
    try:
        return _from_table(table, path.parent, chain, file=file)
    except RecipeError as error:
        raise RecipeError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _from_table(
    source: Mapping[str, Any],
    folder: Path,
    chain: _Chain,
    base: "str | Recipe" = "default",
    file: Path | None = None,
) -> Recipe:
    if len(chain) > MAX_DEPTH or files.is_nested_deeper(source, MAX_DEPTH + 2):  # a slot and its option
        raise RecipeError(
            f"A recipe may be nested at most {MAX_DEPTH} deep, with all that it extends or falls back on."
        )
    chain += (file,)
    table = composition.normal_keys(source)
    for key in table:
        if key not in _KEYS:
            raise RecipeError(f"A recipe has no key {key!r}. {suggestion(key, _KEYS)}")
    if table.get("format", FORMAT) not in range(1, FORMAT + 1):
        raise RecipeError(
            f"The recipe has format {table['format']!r}; this pdsqp reads up to format {FORMAT}."
        )
    is_whole = table.keys() >= slots.SLOTS.keys() - released.IMPLIED.keys()
    if is_whole and "extends" not in table and base == "default":
        inherited = phases.applied({"settings": Settings(), "_phases": {}}, released.IMPLIED)
    else:
        inherited = _parts(_resolve(table.get("extends", base), folder, chain))
    parts = _changed(inherited, table, is_whole)
    parts["_phases"] = _phases_of(parts, inherited, table, is_whole, folder, chain)
    for key in filter(table.__contains__, released.KEYS):
        other, owner = table[key], _alone(parts)
        if other is None or (isinstance(other, str) and normal_name(other) == "none"):
            other = None
        elif isinstance(other, Mapping):
            if key == "fallback":  # it shares the partner
                released.add_companion(owner, "partner", _assembled(parts).partner, _parts)
            other = _from_table(other, folder, chain, base=_assembled(owner))
        released.add_companion(parts, key, other and _resolve(other, folder, chain), _parts)
    return _assembled(parts)


def _changed(
    inherited: Mapping[str, Any], table: Mapping[str, Any], is_whole: bool = False
) -> dict[str, Any]:
    choices = {key: released.choice_for(key, choice, inherited.get(key)) for key, choice in table.items()}
    parts = phases.applied(inherited, choices)
    released.complete(parts, inherited, table, is_whole)
    composition.check_fit(parts)
    return parts


def _phases_of(
    parts: Mapping[str, Any],
    inherited: Mapping[str, Any],
    table: Mapping[str, Any],
    is_whole: bool,
    folder: Path,
    chain: _Chain,
) -> dict[str, dict[str, Any]]:
    """The changes of each phase that the strategy names."""
    if not isinstance(given := table.get("phases", {}), Mapping):
        raise RecipeError(f"phases takes a table for each phase, but got {given!r}.")
    given = {normal_name(str(name)): source for name, source in given.items()}
    names, found = parts["strategy"].phase_names, {}
    for name in given.keys() - names if "strategy" not in table else ():
        raise RecipeError(f"The strategy does not name the phase {name!r}. {suggestion(name, names)}")
    for name in names:
        try:
            earlier = _inherited_phase(name, parts, inherited)
            source = given.get(name, name if earlier is None else {})
            if isinstance(source, Mapping):
                source = released.after_edits(source, parts) if is_whole else source
                changes = phases.read(source, parts, earlier or {})
                whole = _changed(parts, changes)
                # The parts that those changes bring with them.
                found[name] = phases.between(phases.applied(parts, changes), whole) | phases.applicable(
                    changes, parts
                )
            else:
                found[name] = phases.between(parts, _parts(_resolve(source, folder, chain)))
        except RecipeError as error:
            raise RecipeError(f"In the phase {name!r}: {error}") from None
    return found


def _inherited_phase(
    name: str, parts: Mapping[str, Any], inherited: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Its changes. If it no longer fits the recipe's new parts, it keeps the old ones, and says so."""
    if (changes := inherited["_phases"].get(name)) is None:
        return None
    try:
        _changed(parts, kept := phases.applicable(changes, parts))
    except RecipeError:
        return phases.between(parts, phases.applied(inherited, changes))
    return kept


def _assembled(parts: Mapping[str, Any]) -> Recipe:
    recipe = Recipe.__new__(Recipe)
    recipe._fill(parts)
    return recipe
