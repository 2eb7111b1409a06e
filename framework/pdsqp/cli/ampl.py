"""`pdsqp STUB -AMPL [key=value ...]`: how AMPL, Pyomo and JuMP call a solver."""

import os
from collections.abc import Sequence
from pathlib import Path

import pdsqp
from pdsqp.cli import UsageError, ampl_options
from pdsqp.cli.solve import summary
from pdsqp.frontends.nl.files import companion
from pdsqp.frontends.nl.reader import read_model
from pdsqp.frontends.nl.solution import solution_text


def run(stub: str, arguments: Sequence[str]) -> int:
    """Solve STUB.nl and write STUB.sol. How the solve ended is told in that file, not by the exit status."""
    slots = pdsqp.list_components()
    settings = ampl_options.parse(os.environ.get(ampl_options.VARIABLE, ""), arguments, slots)
    components = {slot: settings.pop(slot) for slot in slots if slot in settings}
    recipe = pdsqp.Recipe(settings.pop("recipe", "default")).replace(**components)
    path = _model_file(stub)
    model = read_model(path)
    result = pdsqp.solve(model.problem(), recipe, **{"verbose": True, **settings})
    message = f"pdsqp {pdsqp.__version__}: {summary(result)}"
    target = companion(path, ".sol")
    try:
        target.write_text(solution_text(model, result, message), encoding="ascii", errors="replace")
    except OSError as error:
        raise UsageError(f"{target}: cannot write the solution: {error.strerror}. {message}") from None
    return 0


def _model_file(stub: str) -> Path:
    """STUB.nl if there is one, as in AMPL's own solvers. Otherwise the stub may be the whole name."""
    whole_name = os.path.isfile(stub) or stub.lower().endswith((".nl", ".gz"))
    return Path(stub if whole_name and not os.path.isfile(f"{stub}.nl") else f"{stub}.nl")
