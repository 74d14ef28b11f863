"""The files and flags of the commands that take longest. All of them are made up."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from households import MONTHLY
from limits import LIMITS
from markets import INDUSTRIES, ROOT, with_jumps

from dynfolio import Model, load_model, save_model

Flags = tuple[object, ...]


def jumps(folder: Path) -> Flags:
    model = folder / "jumps.yaml"
    save_model(with_jumps(load_model(INDUSTRIES)), model)
    return "--model", model, "--gamma", 5, "--horizon", 20


def many_limits(folder: Path) -> Flags:
    """Thirty assets with no states, and a cap on each of a hundred groups of them."""
    random = np.random.default_rng(0)
    assets = [f"asset{i}" for i in range(30)]
    loadings = random.uniform(0.02, 0.14, (30, 1))
    covariance = loadings @ loadings.T + np.diag(random.uniform(0.03, 0.12, 30) ** 2)
    premia = 0.3 * loadings[:, 0] + random.uniform(0, 0.01, 30)
    model = folder / "thirty.yaml"
    save_model(Model(1, 0.02, assets, return_intercept=premia, covariance=covariance), model)
    flags: list[object] = ["--model", model, "--gamma", 5]
    for _ in range(100):
        group = random.choice(assets, size := random.integers(2, 7), replace=False)
        flags += ["--limit", f"{' + '.join(group)} <= {6 * size}%"]
    return tuple(flags)


def securities(folder: Path, count: int) -> Flags:
    """So many securities in ten industries, whose limits bind."""
    random = np.random.default_rng(0)
    symbols = [f"S{i}" for i in range(count)]
    price = random.uniform(20, 900, count).round(2)
    quantity = random.integers(5, 60, count)
    value = (price * quantity).round(2)
    positions = folder / f"positions{count}.csv"
    columns = {"symbol": symbols, "quantity": quantity, "price": price, "value": value}
    pd.DataFrame(columns).to_csv(positions, index=False)
    assets = load_model(INDUSTRIES).assets
    treat = ",".join(f"{symbol}={assets[i % 10]}" for i, symbol in enumerate(symbols))
    limits = [flag for limit in LIMITS for flag in ("--limit", limit)]
    problem = "--model", INDUSTRIES, "--gamma", 5, "--horizon", 1, "--upper", 0.4, *limits
    return *problem, "--no-rivals", "--portfolio", positions, "--treat", treat


def monthly_household(folder: Path) -> Flags:
    """The example's saver from the age of 30, in a monthly market with one state."""
    model = folder / "monthly.yaml"
    save_model(replace(MONTHLY, source={"terms": "real"}), model)
    household = yaml.safe_load((ROOT / "examples/household.yaml").read_text())
    household |= {"age": 30, "wealth": 100_000, "model": str(model)}
    file = folder / "household.yaml"
    file.write_text(yaml.safe_dump(household))
    return file, "--report", "plan.html"
