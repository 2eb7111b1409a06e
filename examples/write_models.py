"""Write the example .nl files from Pyomo models: python examples/write_models.py [FOLDER]."""

import sys
from pathlib import Path

import pyomo.environ as pyo


def hs71():
    """Problem 71 of Hock and Schittkowski (1981). The minimum is 17.0140173."""
    model = pyo.ConcreteModel("hs71")
    x = model.x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    model.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    model.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return model


def chain(links=40, length=2.0):
    """A chain of rigid links hangs between two posts 1.5 apart, and partly rests on a floor."""
    model = pyo.ConcreteModel("chain")
    joints = range(links + 1)
    x = model.x = pyo.Var(joints, initialize=lambda _, i: 1.5 * i / links)
    y = model.height = pyo.Var(
        joints, bounds=(0.5, None), initialize=lambda _, i: 0.6 + 0.4 * abs(2 * i / links - 1)
    )
    for variable, value in (x[0], 0), (y[0], 1), (x[links], 1.5), (y[links], 1):
        variable.fix(value)
    step = length / links
    model.energy = pyo.Objective(expr=sum(step * (y[i] + y[i + 1]) / 2 for i in range(links)))
    model.link = pyo.Constraint(
        range(links), rule=lambda _, i: (x[i + 1] - x[i]) ** 2 + (y[i + 1] - y[i]) ** 2 == step**2
    )
    return model


def reactor(steps=50):
    """Steer the temperature of a batch reactor, A → B → C, for the largest yield of B after an hour."""
    model = pyo.ConcreteModel("reactor")
    times, intervals = range(steps + 1), range(steps)
    temperature = model.temperature = pyo.Var(intervals, bounds=(298, 398), initialize=340)
    a = model.a = pyo.Var(times, bounds=(0, 1), initialize=1)
    b = model.b = pyo.Var(times, bounds=(0, 1), initialize=0)
    a[0].fix()
    b[0].fix()
    # Arrhenius rates at the midpoint of each interval. Named expressions become defined variables.
    first = model.first = pyo.Expression(
        intervals, rule=lambda _, k: 4e3 * pyo.exp(-2500 / temperature[k]) * ((a[k] + a[k + 1]) / 2) ** 2
    )
    second = model.second = pyo.Expression(
        intervals, rule=lambda _, k: 6.2e5 * pyo.exp(-5000 / temperature[k]) * (b[k] + b[k + 1]) / 2
    )
    model.use = pyo.Constraint(intervals, rule=lambda _, k: a[k + 1] - a[k] == -first[k] / steps)
    model.make = pyo.Constraint(
        intervals, rule=lambda _, k: b[k + 1] - b[k] == (first[k] - second[k]) / steps
    )
    model.product = pyo.Objective(expr=b[steps], sense=pyo.maximize)
    return model


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for model in hs71(), chain(), reactor():
        # The labels add the .row and .col files, which hold the names.
        model.write(str(folder / f"{model.name}.nl"), io_options={"symbolic_solver_labels": True})
