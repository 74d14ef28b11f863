"""COS's CPU time over 20 periods, beside that of one asset's default solve with its score.

python benchmarks/cos_assets.py
"""

import time
from collections.abc import Callable
from functools import partial

from markets import ROOT

from dynfolio import Problem, evaluate, load_model, solve


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(4):  # the first may compile
        before = time.process_time()
        work()
        times.append(time.process_time() - before)
    return min(times)


def scored(problem: Problem, method: str | None = None) -> float:
    return evaluate(problem, solve(problem, method).policy).cer


if __name__ == "__main__":
    one = Problem(load_model("paper"), 10, 20)
    three = Problem(load_model(ROOT / "examples/suite/models/three-assets.yaml"), 10, 20)
    unit = least_seconds(partial(scored, one))
    print(f"one asset, sgbm-tilt with its score: {unit:.3f} s")
    for name, work in {
        "cos": partial(solve, three, "cos"),
        "cos with its score": partial(scored, three, "cos"),
        "sgbm-tilt with its score": partial(scored, three),
    }.items():
        print(f"three assets, {name}: {least_seconds(work) / unit:.1f} times that")
