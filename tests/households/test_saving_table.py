"""The lives of a long plan read their decisions from a table, and end as if each were solved."""

import numpy as np
import pytest

from dynfolio import simulate_lives
from dynfolio.solvers.lifecycle import policy
from dynfolio.solvers.lifecycle.planning import plan


@pytest.mark.filterwarnings("ignore:the plan ends at age")
@pytest.mark.parametrize(
    ("model", "household"), [("annual", "retiree"), ("annual", "worker"), ("iid", "couple")]
)
def test_lives_from_the_table_are_those_solved_one_by_one(
    models, households, model, household, monkeypatch
):
    found = plan(models[model], households[household])
    solved = simulate_lives(found, 1024)
    monkeypatch.setattr(policy, "_MANY_DATES", 0)
    read = simulate_lives(found, 1024)
    assert not np.array_equal(read.spending, solved.spending)
    spends = solved.spending > 0
    errors = read.spending[spends] / solved.spending[spends] - 1
    assert np.sqrt(np.mean(errors**2)) < 0.002
    assert (read.wealth >= 0).all()
    assert read.chance_short == pytest.approx(solved.chance_short, abs=0.002)
