"""Everything that a component may import from the framework, besides `pdsqp.plugins`."""

from pdsqp.arrays import EPSILON, Indices, Mask, Matrix, Vector, clip, largest, norm
from pdsqp.components import Component, option
from pdsqp.engine.convexify import complete_convexification, trial_shifts
from pdsqp.engine.merit import merit, merit_gradient
from pdsqp.engine.run import Run
from pdsqp.engine.state import (
    CurvatureEstimate,
    Infeasible,
    Iterate,
    Move,
    Parameters,
    Stalled,
    Step,
)
from pdsqp.engine.subproblem import Subproblem
from pdsqp.errors import ProblemError, RecipeError
from pdsqp.linalg.colouring import colour_columns
from pdsqp.linalg.factors import DenseFactors, Factors, Inertia
from pdsqp.linalg.kkt import KKTSystem
from pdsqp.linalg.low_rank import LowRankHessian
from pdsqp.linalg.staged import StagedFactors
from pdsqp.problems.model import Model
from pdsqp.quadratic.active_set import inertia_controlling_step
from pdsqp.quadratic.dead_points import examine_cone
from pdsqp.slots import (
    QP,
    ConcurrentConvexification,
    Curvature,
    Factorization,
    Hessian,
    LineSearch,
    PostConvexification,
    PreConvexification,
    Restoration,
    Update,
)

__all__ = [
    "EPSILON",
    "QP",
    "Component",
    "ConcurrentConvexification",
    "Curvature",
    "CurvatureEstimate",
    "DenseFactors",
    "Factorization",
    "Factors",
    "Hessian",
    "Indices",
    "Inertia",
    "Infeasible",
    "Iterate",
    "KKTSystem",
    "LineSearch",
    "LowRankHessian",
    "Mask",
    "Matrix",
    "Model",
    "Move",
    "Parameters",
    "PostConvexification",
    "PreConvexification",
    "ProblemError",
    "RecipeError",
    "Restoration",
    "Run",
    "StagedFactors",
    "Stalled",
    "Step",
    "Subproblem",
    "Update",
    "Vector",
    "clip",
    "colour_columns",
    "complete_convexification",
    "examine_cone",
    "inertia_controlling_step",
    "largest",
    "merit",
    "merit_gradient",
    "norm",
    "option",
    "trial_shifts",
]
