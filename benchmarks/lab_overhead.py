"""What a study of many short runs costs beyond its solves, and how long its report takes to open.

    python benchmarks/lab_overhead.py [--runs 10000]

The overhead is all wall time on one worker that is not inside a solve: planning, starting the
worker, building and checking problems, the store, the table, the figures and the report. Half of
the variants are cut short, so every problem is listed as a disagreement, which is the report's
worst case. Opening it needs Chromium.
"""

import argparse
import os
import re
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
# Reading a height makes the browser finish its layout first.
STOPWATCH = (
    b"<script>onload = () => document.title = (document.body.offsetHeight, performance.now())</script>"
)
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


def opening_times(browser: str, report: Path) -> tuple[float, float]:
    """Seconds to load and lay out the page: by its own clock, and with the browser's start and exit."""
    page = report.with_name("timed.html")
    page.write_bytes(report.read_bytes() + STOPWATCH)
    flags = [*QUIET_BROWSER, f"--user-data-dir={tempfile.mkdtemp(dir=page.parent)}", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    start = time.perf_counter()
    document = subprocess.run([browser, *flags, page.as_uri()], capture_output=True, check=True).stdout
    return float(re.search(rb"<title>([0-9.]+)<", document)[1]) / 1e3, time.perf_counter() - start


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
        opening, with_launch = sorted(opening_times(browser, ablation.report) for _ in range(3))[1]
        print(
            f"report of {ablation.report.stat().st_size / 1e6:.1f} MB opens in {opening:.2f} s (must be "
            f"below {MOST_OPENING:g}); {with_launch:.2f} s with Chromium's start and exit; median of three"
        )
    return int(overhead >= MOST_OVERHEAD or opening >= MOST_OPENING)


if __name__ == "__main__":
    sys.exit(main())
