"""What a study of many short runs costs beyond its solves, and how long its report takes to open.

    python benchmarks/lab_overhead.py [--runs 10000]

The overhead is all wall time on one worker that is not inside a solve: planning, starting the
worker, building and checking problems, the store, the table, the figures and the report. Half of
the variants are cut short, so every problem is listed as a disagreement, which is the report's
worst case. The report is timed from Chromium's launch to a finished screenshot.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pdsqp

VARY = {"linesearch": ["flexible", "armijo"], "max_iterations": [2, 100]}
VARIANTS = 4
MOST_OVERHEAD, MOST_OPENING = 0.020, 3.0
QUIET_BROWSER = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


def nearest(seed: int) -> pdsqp.Problem:
    """The point of the unit ball that is nearest to a random one outside it."""
    target = np.random.default_rng(seed).uniform(1, 2, 3)
    return pdsqp.Problem(
        objective=lambda x: (x - target) @ (x - target),
        gradient=lambda x: 2 * (x - target),
        constraints=lambda x: x @ x,
        jacobian=lambda x: 2 * x,
        hessian=lambda x, y: 2 * (1 - y[0]) * np.eye(3),
        c_upper=1,
        x0=np.full(3, 0.5),
    )


def opening_time(browser: str, page: Path, folder: Path) -> float:
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    files = [f"--user-data-dir={tempfile.mkdtemp(dir=folder)}", f"--screenshot={folder / 'page.png'}"]
    start = time.perf_counter()
    subprocess.run(
        [browser, *QUIET_BROWSER, *as_root, *files, page.as_uri()], capture_output=True, check=True
    )
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10_000)
    seeds = range(max(1, parser.parse_args().runs // VARIANTS))
    problems = [f"{Path(__file__).resolve()}:nearest({seed})" for seed in seeds]
    study = {"problems": problems, "recipes": "pdsqp", "vary": VARY}
    with tempfile.TemporaryDirectory() as name:
        folder, start = Path(name), time.perf_counter()
        ablation = pdsqp.ablate(study, folder, workers=1)
        total, runs = time.perf_counter() - start, ablation.executed
        solving = sum(row["seconds"] for row in ablation.rows)
        overhead = (total - solving) / runs
        print(ablation.summary)
        print(f"\n{runs} runs in {total:.1f} s: {1e3 * solving / runs:.1f} ms solving")
        print(f"overhead for each run: {1e3 * overhead:.1f} ms (must be below {1e3 * MOST_OVERHEAD:g})")
        start = time.perf_counter()
        pdsqp.ablate(study, folder)
        print(f"the same command again, with nothing to run: {time.perf_counter() - start:.1f} s")
        browser = next(
            filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
        )
        if browser is None:
            print("Chromium is not on PATH, so the report was not opened.")
            return int(overhead >= MOST_OVERHEAD)
        (blank := folder / "blank.html").write_text("<!doctype html>")
        launch, opening = (
            min(opening_time(browser, p, folder) for _ in range(3)) for p in (blank, ablation.report)
        )
        print(
            f"report of {ablation.report.stat().st_size / 1e6:.1f} MB opens in {opening:.2f} s "
            f"(must be below {MOST_OPENING:g}; a blank page takes {launch:.2f} s; best of three)"
        )
    return int(overhead >= MOST_OVERHEAD or opening >= MOST_OPENING)


if __name__ == "__main__":
    sys.exit(main())
