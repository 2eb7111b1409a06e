"""A recipe is the whole algorithm: what runs is what it says, and the result tells which phase did."""

import tomllib
from pathlib import Path

import attrs
import numpy as np
import pytest

import pdsqp
from cases import HS71_OBJECTIVE, hs71, on_circle, rosenbrock
from pdsqp import Recipe, RecipeError
from pdsqp.cli import main
from pdsqp.interfaces import (
    Event,
    LineSearch,
    Monitor,
    Phase,
    Reformulation,
    Restatement,
    Stalled,
    Strategy,
    Termination,
)

ROOT = Path(__file__).parents[2]
PAPERS = "pdsqp", "dcpdsqp", "pdsqp2", "pdsqp-curvilinear", "sqp", "stabilized-sqp"


@attrs.frozen
class Refusing(LineSearch):
    def search(self, run, step, curvature, state):
        raise Stalled("it accepts nothing")


def course(result):
    assert sum(phase.iterations for phase in result.phases) == result.counts.iterations
    return [(phase.name, phase.ending) for phase in result.phases]


def test_a_search_that_accepts_nothing_fails_alone_and_the_phases_show_who_took_over():
    alone = pdsqp.solve(rosenbrock(), {"linesearch": Refusing, "strategy": "single"})
    assert course(alone) == [("sqp", "stalled")] and "it accepts nothing" in alone.message
    helped = pdsqp.solve(rosenbrock(), {"linesearch": Refusing})
    stalled = [(name, "stalled") for name in ("sqp", "short-steps", "long-steps")]
    assert helped.success and course(helped) == [*stalled, ("interior", "optimal")]
    assert helped.to_dict()["phases"][0] == {"name": "sqp", "iterations": 0, "ending": "stalled"}


@pytest.mark.parametrize("qp", ["hybrid", "auto", "binding", "nonbinding"])
def test_the_switch_to_the_interior_does_not_depend_on_the_qp_solver(qp):
    result = pdsqp.solve(pdsqp.load(ROOT / "examples" / "reactor.nl"), {"qp": qp})
    assert course(result) == [("sqp", "switch"), ("interior", "switch"), ("sqp", "optimal")]


def test_the_barrier_phase_has_its_name_when_it_is_the_only_one():
    assert course(pdsqp.solve(hs71(), "interior")) == [("interior", "optimal")]


def test_a_limit_ends_the_phase_that_it_falls_in():
    assert course(pdsqp.solve(hs71(), max_iterations=2)) == [("sqp", "iteration_limit")]


@pytest.mark.parametrize(
    ("keys", "gone"),
    [
        ({"scaling": "none"}, "sizes"),
        ({"linesearch": "flexible"}, '"filter"'),
        ({"safeguard": "none"}, "domain"),
    ],
)
def test_one_key_takes_a_part_out_of_every_phase(keys, gone):
    assert gone in Recipe().to_toml() and gone not in Recipe(keys).to_toml()


def test_an_option_reaches_each_phase_that_does_not_say_otherwise():
    recipe = Recipe({"update": {"expansion": 3, "proximal": 0.5}, "patience": 7})
    phase = recipe.phase("short-steps")
    assert (phase.update.expansion, phase.update.proximal, phase.settings.patience) == (3, 1, 7)


def test_a_phase_is_changed_on_top_of_what_it_inherits():
    recipe = Recipe(
        {"phases": {"interior": {"update": {"raises": 0}}, "short_steps": {"update": {"proximal": 2}}}}
    )
    assert recipe.phase("interior").update == attrs.evolve(Recipe("interior").update, raises=0)
    assert recipe.to_dict()["phases"]["short-steps"]["update"] == {"initial_radius": 0.3, "proximal": 2}
    assert Recipe(tomllib.loads(recipe.to_toml())) == recipe and hash(recipe) == hash(Recipe(recipe))


def test_a_phase_may_be_another_recipe():
    keys = {"linesearch": Refusing, "strategy": {"restarts": "dcpdsqp"}}
    assert course(pdsqp.solve(rosenbrock(), keys)) == [("sqp", "stalled"), ("dcpdsqp", "optimal")]
    assert Recipe(keys).phase("dcpdsqp").linesearch == Recipe("dcpdsqp").linesearch


def test_the_recipe_interior_is_that_phase_of_default():
    assert Recipe().phase("interior") == Recipe("interior")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"phases": {"interor": {}}}, "does not name the phase 'interor'. Did you mean 'interior'"),
        ({"phases": {"interior": {"strategy": "single"}}}, "'interior'.*holds for the whole solve"),
        ({"phases": {"interior": {"qp": "binding"}}}, "In the phase 'interior'.*'barrier-step' would fit"),
        ({"phases": {"short-steps": {"update": {"radius": 1}}}}, "'short-steps'.*no option 'radius'"),
        ({"phases": 3}, "a table for each phase"),
        ({"strategy": {"restarts": ["nowhere"]}}, "In the phase 'nowhere': There is no recipe"),
        ({"strategy": {"restarts": 3}}, "a name or a list of names"),
        ({"monitors": {"roughnes": False}}, "Did you mean 'roughness'"),
        ({"monitors": {"roughness": 3}}, "true, false or a table"),
        ({"linesearch": "flexible", "acceptance": "filter"}, "'backtracking'.* would fit"),
    ],
)
def test_a_bad_phase_or_list_is_refused_by_name(keys, message):
    with pytest.raises(RecipeError, match=message):
        Recipe(keys)


@pytest.mark.parametrize(
    ("choice", "names"),
    [
        ("rescaling", ["rescaling"]),
        ({"use": "rescaling", "most": 1}, ["rescaling"]),
        (["hard-qp", "unbounded"], ["hard-qp", "unbounded"]),
        (
            {"rescaling": False, "Equal_Rows": False},
            ["unbounded", "stiffness", "tiny-terms", "roughness", "hard-qp", "headway"],
        ),
        ("none", []),
    ],
)
def test_a_list_is_given_whole_or_by_one_name_or_by_its_changes(choice, names):
    assert [entry["use"] for entry in Recipe({"monitors": choice}).to_dict()["monitors"]] == names


def test_show_prints_the_whole_of_default_on_a_page(capsys):
    assert main(["show", "default"]) == 0
    text = capsys.readouterr().out
    assert len(text.splitlines()) <= 70 and Recipe(tomllib.loads(text)) == Recipe()


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_recipe_runs_one_phase_and_no_guard(name):
    table = Recipe(name).to_dict()
    assert (table["strategy"]["use"], table["safeguard"]["use"], table["phases"]) == ("single", "none", {})
    assert table["monitors"] == [{"use": "unbounded", "rays": False}]


def test_each_variant_of_the_study_of_default_is_another_solver():
    variants = tomllib.loads((ROOT / "studies" / "default.toml").read_text(encoding="utf-8"))["recipes"]
    assert len({Recipe(source).to_toml() for source in variants.values()}) == len(variants)


@attrs.frozen
class Boasting(Monitor):
    def before_step(self, run, state):
        return Event("converged", message="All is well.")


@attrs.frozen
class Credulous(Termination):
    def observe(self, run, previous, state):
        run.is_first_order = True


@pytest.mark.parametrize("keys", [{"monitors": Boasting}, {"termination": Credulous, "curvature": "none"}])
def test_no_component_can_say_optimal(keys):
    result = pdsqp.solve(hs71(), keys | {"strategy": "single"})
    assert result.status == "stalled" and "claim of convergence is false" in result.message


def test_nor_can_a_strategy():
    @attrs.frozen
    class Forging(Strategy):
        def after(self, outcome, state):
            return attrs.evolve(outcome, ending="optimal")

    with pytest.raises(RecipeError, match="one of the outcomes that it was given"):
        pdsqp.solve(on_circle(-1), {"strategy": Forging})


def test_nor_can_a_reformulation():
    class Elsewhere(Restatement):
        def problem(self):
            return hs71()

        def forward(self, x, y, z):
            return x, y

        def back(self, x, y):
            return np.clip(x + 0.1, 1, 5), y

    @attrs.frozen
    class Careless(Reformulation):
        def restate(self, problem):
            return Elsewhere()

    result = pdsqp.solve(hs71(), {"reformulation": Careless})
    assert result.status == "stalled" and result.objective == hs71().objective(result.x) > HS71_OBJECTIVE


def test_the_iteration_limit_ends_a_strategy_that_never_would():
    @attrs.frozen
    class Tireless(Strategy):
        def after(self, outcome, state):
            return Phase(outcome.onward._replace(is_handed_over=False)) if outcome.onward else outcome

    result = pdsqp.solve(rosenbrock(), {"strategy": Tireless, "linesearch": Refusing}, max_iterations=9)
    assert (result.status, result.counts.iterations) == ("iteration_limit", 9)


def test_complementarity_without_its_reformulation_is_refused():
    problem = pdsqp.Problem(
        objective=lambda x: x @ x,
        constraints=lambda x: x[:1],
        c_lower=0,
        x_lower=0,
        x0=[1, 1],
        complementarity=[(0, 1)],
    )
    with pytest.raises(RecipeError, match="'complementarity' in its reformulation"):
        pdsqp.solve(problem, {"reformulation": []})
