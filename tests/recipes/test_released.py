"""The keys of recipes of format 1 keep their meaning."""

import json
import pickle
import tomllib

import attrs
import pytest

import pdsqp
from cases import hs71
from pdsqp import Recipe

AS_RELEASED = {"quadratic": "active-set", "reformulation": ["complementarity"]}
TEN = [
    "factorization",
    "hessian",
    "pre_convexification",
    "qp",
    "concurrent_convexification",
    "post_convexification",
    "curvature",
    "linesearch",
    "update",
    "restoration",
]


def monitor(recipe, name):
    return next(entry for entry in recipe.to_dict()["monitors"] if entry["use"] == name)


def test_ten_slots_are_a_whole_recipe_with_the_guards_that_it_had():
    table = Recipe({slot: getattr(Recipe("pdsqp"), slot) for slot in TEN}).to_dict()
    assert (table["safeguard"]["use"], table["strategy"]["use"], table["scaling"]) == (
        "domain",
        "single",
        "none",
    )


@pytest.mark.parametrize("choice", [{"violation_ceiling": 5}, {"use": "filter", "violation_ceiling": 5}])
def test_an_option_of_the_filter_search_reaches_the_acceptance_test(choice):
    recipe = Recipe({"acceptance": {"sufficient_decrease": 0.1}}).replace(linesearch=choice)
    assert (recipe.acceptance.violation_ceiling, recipe.acceptance.sufficient_decrease) == (5, 0.1)
    changed = recipe.replace(acceptance={"violation_ceiling": 3})
    assert changed.linesearch.violation_ceiling == 3 and Recipe(changed.to_dict()) == changed


def test_an_option_of_qp_auto_reaches_the_monitor_which_it_brings_along():
    assert monitor(Recipe({"qp": {"partner_from": 500}}), "hard-qp")["large"] == 500
    assert (
        monitor(Recipe({"extends": "pdsqp", "qp": {"use": "auto", "partner_after": 0}}), "hard-qp")["late"]
        == 0
    )


@pytest.mark.parametrize(
    ("name", "search", "test"), [("pdsqp", "filter", "filter"), ("default", "armijo", "none")]
)
def test_a_line_search_brings_its_acceptance_test_also_into_a_recipe_that_was_written_out(name, search, test):
    for table in {"extends": name}, Recipe(name).to_dict():
        assert Recipe(table | {"linesearch": search}).to_dict()["acceptance"]["use"] == test


def test_partner_and_fallback_are_read_from_the_phases():
    recipe = Recipe()
    assert recipe.partner == Recipe("interior") and recipe.settings.scaling == "sizes"
    assert recipe.fallback.update.initial_radius == 0.3 and recipe.fallback.partner is None
    assert recipe.fallback.fallback.fallback == Recipe("interior").replace(max_iterations=500)
    assert (
        recipe.to_dict()["fallback"]["fallback"]["scaling"] == "none" == Recipe("pdsqp").to_dict()["partner"]
    )
    assert "fallback" not in json.dumps(recipe.to_dict())


def test_partner_and_fallback_become_phases():
    assert Recipe({"partner": "none"}) == Recipe("few-evaluations")
    assert Recipe({"partner": "none", "fallback": "none"}) == Recipe({"strategy": "single"})
    recipe = Recipe({"extends": "pdsqp", "fallback": "default"})
    assert recipe.strategy.switch_to == ("none", "interior") and len(recipe.strategy.restarts) == 4
    assert recipe.fallback.partner == Recipe("interior").replace(**AS_RELEASED)
    assert Recipe(tomllib.loads(recipe.to_toml())) == recipe


def test_a_fallback_table_shares_the_partner():
    assert Recipe({"fallback": {"patience": 3}}).fallback.partner.update == Recipe("interior").update


def test_a_pickled_recipe_of_ten_slots_is_translated(monkeypatch):
    old = Recipe({"qp": "auto", "linesearch": "filter"})
    state = {slot: getattr(old, slot) for slot in TEN}
    state |= {"settings": attrs.evolve(old.settings, scaling="gradient"), "fallback": None}
    monkeypatch.setattr(Recipe, "__getstate__", lambda self: state)
    recipe = pickle.loads(pickle.dumps(old))
    assert (
        recipe
        == old.replace(scaling="gradient", strategy="single", monitors={"headway": False}, **AS_RELEASED)
        and pdsqp.solve(hs71(), recipe).success
    )
