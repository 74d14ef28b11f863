"""Write scenarios.csv: 400 made-up scenarios of ten years. Real sets have thousands."""

from pathlib import Path

import numpy as np
import pandas as pd

N_SCENARIOS, N_YEARS = 400, 10
DURATION = 6  # of the bonds

rng = np.random.default_rng(0)
yields = np.full(N_SCENARIOS, 0.04)
years = [pd.DataFrame({"year": 0, "yield": yields})]
for year in range(1, N_YEARS + 1):
    rates, market, prices = rng.standard_normal((3, N_SCENARIOS))
    rise = 0.15 * (0.04 - yields) + 0.008 * rates
    series = {
        "stocks": np.expm1(yields + 0.02 + 0.16 * market - 0.02 * rates),
        "bonds": yields - DURATION * rise,
        "cash": yields - 0.01,
        "inflation": 0.5 * yields + 0.004 * rates + 0.008 * prices,
    }
    yields = yields + rise
    years.append(pd.DataFrame({"year": year, "yield": yields, **series}))
table = pd.concat(years).rename_axis("scenario").reset_index().sort_values(["scenario", "year"])
table["scenario"] += 1
table.to_csv(Path(__file__).with_name("scenarios.csv"), index=False, float_format="%.4f")
