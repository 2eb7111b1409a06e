"""Time, growth and peak memory beside Ipopt, and where our time goes: python benchmarks/run.py [PART ...]

The parts are growth, resolve, profile and start. It needs the extra `nl`, and Linux or macOS.
"""

import argparse
import cProfile
import multiprocessing
import os
import pstats
import statistics
import subprocess
import sys
from collections import Counter

for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS":
    os.environ.setdefault(variable, "1")

from contenders import CONTENDERS, Pdsqp, Timing  # noqa: E402
from memory import peak_megabytes  # noqa: E402

from problems import PROBLEMS  # noqa: E402

REPEATS, RESOLVES, MOVE = 3, 20, 0.99
PLACES = {
    "factor": ("pdsqp_factorizations", "linalg/factors.py", "linalg/fixed_order.py"),
    "KKT system": ("pdsqp/linalg",),
    "QP": ("pdsqp_qp", "iteration/subproblem.py", "iteration/faces.py"),
    "evaluation": ("pdsqp/problems",),
    "loop": ("pdsqp/engine", "pdsqp/iteration", "pdsqp_"),
}
"""A function's time goes to the first place that matches its file, or else to those of its callers."""
FIRST_SOLVE = """
import time, numpy, scipy.linalg, scipy.sparse
began = time.perf_counter()
import pdsqp
problem = pdsqp.Problem(
    objective=lambda x: x @ x, gradient=lambda x: 2 * x, hessian=lambda x, y: 2 * numpy.eye(2),
    constraints=lambda x: [x.sum()], jacobian=lambda x: [[1, 1]], c_lower=2, x0=[3, 0])
assert pdsqp.solve(problem).success
print(time.perf_counter() - began)
"""


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    row(*cells)
    print("|---" * len(cells) + "|")


def cold(contender: str, name: str, size: int) -> tuple[Timing, float, float]:
    """The best of a few solves, the peak memory of the process, and what this problem added to it."""
    CONTENDERS[contender](PROBLEMS[name](400)).solve()  # loads the libraries
    before, solver = peak_megabytes(), CONTENDERS[contender](PROBLEMS[name](size))
    timings = [solver.solve()]
    peak = peak_megabytes()
    while len(timings) < REPEATS:  # as many at each size, or growth would count the first solve's page faults
        timings.append(solver.solve())
    return min(timings, key=lambda timing: timing.seconds), peak, peak - before


def growth(names: list[str], sizes: list[int]) -> None:
    columns = "Iterations", "Seconds", "Growth", "Peak MB", "Added MB", "Objective"
    header("Cold solves, each in a fresh process: pdsqp / Ipopt", "Problem", "Size", "Time ratio", *columns)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in names:
            last: dict[str, float] = {}
            for size in sizes:
                cells = []
                for contender in CONTENDERS:
                    timing, peak, added = pool.apply(cold, (contender, name, size))
                    grown = f"{timing.seconds / last[contender]:.1f}" if contender in last else "–"
                    last[contender] = timing.seconds
                    objective = f"{timing.objective:.6g}" if timing.success else "failed"
                    cells.append(
                        (
                            timing.iterations,
                            f"{timing.seconds:.3g}",
                            grown,
                            round(peak),
                            round(added),
                            objective,
                        )
                    )
                pairs = (f"{ours} / {theirs}" for ours, theirs in zip(*cells, strict=True))
                row(name, f"{size:,}", f"{last['pdsqp'] / last['ipopt']:.2f}", *pairs)


def resolve(names: list[str], sizes: list[int]) -> None:
    title = f"{RESOLVES} warm re-solves of control, with the first position moved 1% each time: pdsqp / Ipopt"
    header(title, "Size", "Time ratio", "Solved", "Mean iterations", "Mean ms")
    for size in 150, *sizes[:2]:
        model = PROBLEMS["control"](size)
        timings: dict[object, list[Timing]] = {kind(model, warm=True): [] for kind in CONTENDERS.values()}
        for _ in range(RESOLVES + 1):
            for solver, own in timings.items():
                own.append(solver.solve())
            model.x_lower[0] = model.x_upper[0] = MOVE * model.x_lower[0]
        warm = [own[1:] for own in timings.values()]
        solved = [sum(timing.success for timing in own) for own in warm]
        iterations = [statistics.fmean(timing.iterations for timing in own) for own in warm]
        ms = [1e3 * statistics.fmean(timing.seconds for timing in own) for own in warm]
        pairs = (f"{ours:.3g} / {theirs:.3g}" for ours, theirs in (solved, iterations, ms))
        row(f"{size:,}", f"{ms[0] / ms[1]:.2f}", *pairs)


def profile(names: list[str], sizes: list[int]) -> None:
    header("Where pdsqp's time goes, by cProfile, without the model's functions", "Problem", "Size", *PLACES)
    for name in names:
        for size in 30, sizes[len(sizes) // 2]:
            solver, profiler = Pdsqp(PROBLEMS[name](size)), cProfile.Profile()
            solver.solve()
            profiler.runcall(solver.solve)
            calls, seconds = pstats.Stats(profiler).stats, Counter()
            for function, (_, _, own, _, _) in calls.items():
                charge(calls, function, own, seconds)
            row(name, f"{size:,}", *(f"{seconds[place] / seconds.total():.0%}" for place in PLACES))


def charge(calls: dict, function: tuple, amount: float, seconds: Counter, depth: int = 0) -> None:
    file, callers = function[0], calls[function][4]
    if file.endswith("casadi_callbacks.py"):
        return
    for place, patterns in PLACES.items():
        if any(pattern in file for pattern in patterns):
            seconds[place] += amount
            return
    total = sum(entry[3] for entry in callers.values())
    if total and depth < 10 and not file.endswith("contenders.py"):
        for caller, entry in callers.items():
            charge(calls, caller, amount * entry[3] / total, seconds, depth + 1)


def start(names: list[str], sizes: list[int]) -> None:
    seconds = min(float(subprocess.check_output([sys.executable, "-c", FIRST_SOLVE])) for _ in range(5))
    print(
        f"\nimport pdsqp and a first solve, on top of NumPy, scipy.linalg and scipy.sparse: {seconds:.3f} s"
    )


def main() -> None:
    parts = {part.__name__: part for part in (growth, resolve, profile, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--sizes", nargs="+", type=int, default=[1_000, 10_000, 100_000])
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"there is no part {name!r}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name](arguments.problems, arguments.sizes)


if __name__ == "__main__":
    main()
