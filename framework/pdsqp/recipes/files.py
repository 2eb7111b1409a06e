"""Recipes as TOML text."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdsqp.errors import RecipeError
from pdsqp.text import decode

MAX_BYTES = 1 << 20


def read_table(path: Path) -> dict[str, Any]:
    """The table in a recipe file."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise RecipeError(f"{path}: a recipe file may have at most {MAX_BYTES} bytes.")
        table = tomllib.loads(decode(data))
    except OSError as error:
        raise RecipeError(f"{path}: {error.strerror or error}.") from None
    except UnicodeError as error:
        raise RecipeError(f"{path}: this is not UTF-8 or UTF-16 text ({error}).") from None
    except tomllib.TOMLDecodeError as error:
        raise RecipeError(f"{path}: this is not valid TOML: {error}.") from None
    except RecursionError:
        raise RecipeError(f"{path}: its tables are nested too deeply.") from None
    if not table:
        raise RecipeError(f'{path}: the file has no keys. Start it with, say, extends = "default".')
    return table


def to_toml(table: Mapping[str, Any]) -> str:
    """One line for each key of `table`."""
    return "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(entry)}" for key, entry in value.items()) + " }"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
