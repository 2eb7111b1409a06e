"""Everything that a component may import from the framework, besides `pdsqp.plugins`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pdsqp.base.arrays import (
    EPSILON,
    Indices,
    Mask,
    Matrix,
    Vector,
    clip,
    dot,
    filled,
    largest,
    norm,
    row_sizes,
    scaled,
    smallest,
)
from pdsqp.base.components import Component, option
from pdsqp.base.endings import Infeasible, Stalled
from pdsqp.base.errors import ProblemError, RecipeError
from pdsqp.iteration.control_slots import (
    Monitor,
    Quadratic,
    Reformulation,
    Safeguard,
    Scaling,
    Strategy,
    Termination,
)
from pdsqp.iteration.convexify import complete_convexification, trial_shifts
from pdsqp.iteration.events import Event
from pdsqp.iteration.filter import Filter
from pdsqp.iteration.merit import merit, merit_gradient
from pdsqp.iteration.optimality_test import OptimalityTest
from pdsqp.iteration.phases import Outcome, Phase, Start
from pdsqp.iteration.roughness import locate_kink, survey_noise
from pdsqp.iteration.run import Run
from pdsqp.iteration.slots import (
    QP,
    Acceptance,
    ConcurrentConvexification,
    Curvature,
    Globalization,
    Hessian,
    LineSearch,
    PostConvexification,
    PreConvexification,
    Restoration,
    Update,
)
from pdsqp.iteration.state import CurvatureEstimate, Move, Parameters, Progress
from pdsqp.iteration.step import Step
from pdsqp.iteration.subproblem import Subproblem
from pdsqp.linalg.colouring import colour_columns
from pdsqp.linalg.factorization import NEEDS_INERTIA, Factorization
from pdsqp.linalg.factors import DenseFactors, Factors, Inertia, InexactFactors
from pdsqp.linalg.fixed_order import FixedOrder
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.linalg.square import SquareFactors
from pdsqp.linalg.staged import StagedFactors
from pdsqp.problems.evaluator import Evaluator
from pdsqp.problems.iterate import Iterate
from pdsqp.problems.model import Model
from pdsqp.problems.problem import Problem
from pdsqp.problems.restatement import Restatement
from pdsqp.problems.scaling import Scales
from pdsqp.problems.sizes import Sample, Sizes

if TYPE_CHECKING:
    from pdsqp.problems.complementarity import SmoothForm
    from pdsqp.problems.presolve import Presolved
    from pdsqp.quadratic.active_set import inertia_controlling_step
    from pdsqp.quadratic.barrier import Barrier, Direction
    from pdsqp.quadratic.dead_points import examine_cone
    from pdsqp.quadratic.kkt import ConvexKKT
    from pdsqp.quadratic.program import Program
    from pdsqp.quadratic.run import QuadraticRun
    from pdsqp.quadratic.verdict import Conclusion

_SELDOM_USED = {
    "Presolved": "problems.presolve",
    "SmoothForm": "problems.complementarity",
    "inertia_controlling_step": "quadratic.active_set",
    "examine_cone": "quadratic.dead_points",
    "Barrier": "quadratic.barrier",
    "Direction": "quadratic.barrier",
    "ConvexKKT": "quadratic.kkt",
    "Program": "quadratic.program",
    "QuadraticRun": "quadratic.run",
    "Conclusion": "quadratic.verdict",
}

__all__ = [
    "EPSILON",
    "NEEDS_INERTIA",
    "QP",
    "Acceptance",
    "Barrier",
    "Component",
    "Conclusion",
    "ConcurrentConvexification",
    "ConvexKKT",
    "Curvature",
    "CurvatureEstimate",
    "DenseFactors",
    "Direction",
    "Evaluator",
    "Event",
    "Factorization",
    "Factors",
    "Filter",
    "FixedOrder",
    "Globalization",
    "Hessian",
    "Indices",
    "Inertia",
    "InexactFactors",
    "Infeasible",
    "Iterate",
    "KKTSystem",
    "LineSearch",
    "LowRankHessian",
    "Mask",
    "Matrix",
    "Model",
    "Monitor",
    "Move",
    "OptimalityTest",
    "Outcome",
    "Parameters",
    "Phase",
    "PostConvexification",
    "PreConvexification",
    "Presolved",
    "Problem",
    "ProblemError",
    "Program",
    "Progress",
    "Quadratic",
    "QuadraticRun",
    "RecipeError",
    "Reformulation",
    "Restatement",
    "Restoration",
    "Run",
    "Safeguard",
    "Sample",
    "Scales",
    "Scaling",
    "Sizes",
    "SmoothForm",
    "SquareFactors",
    "StagedFactors",
    "Stalled",
    "Start",
    "Step",
    "Strategy",
    "Subproblem",
    "Termination",
    "Update",
    "Vector",
    "clip",
    "colour_columns",
    "complete_convexification",
    "dot",
    "examine_cone",
    "filled",
    "inertia_controlling_step",
    "largest",
    "locate_kink",
    "merit",
    "merit_gradient",
    "norm",
    "option",
    "row_sizes",
    "scaled",
    "smallest",
    "survey_noise",
    "trial_shifts",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _SELDOM_USED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"pdsqp.{_SELDOM_USED[name]}"), name)
