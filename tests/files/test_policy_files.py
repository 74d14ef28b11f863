import numpy as np
import pytest
from markets import CRASHES, PAPER, TWO_ASSETS

from dynfolio import (
    InputError,
    Problem,
    load_policy,
    save_policy,
    solve,
)
from dynfolio.solvers.registry import METHODS

STATES = np.linspace(-4.2, -3.2, 11)[:, None]


@pytest.mark.parametrize(
    ("model", "method"), [*((CRASHES, name) for name in METHODS), (TWO_ASSETS, "sgbm-tilt")]
)
def test_a_saved_policy_gives_the_same_weights(tmp_path, model, method):
    policy = solve(Problem(model, 5, 3), method).policy
    save_policy(policy, tmp_path / "policy.npz")
    loaded = load_policy(tmp_path / "policy.npz")
    assert loaded.problem.model == model and loaded.method == policy.method
    assert all(np.array_equal(loaded(t, STATES), policy(t, STATES)) for t in range(3))


def test_a_cut_policy_and_a_newer_one_are_refused(tmp_path, monkeypatch):
    file, policy = tmp_path / "policy.npz", solve(Problem(PAPER, 5, 2)).policy
    with monkeypatch.context() as later:
        later.setattr("dynfolio.files.policy_file.version_for", lambda *_: 99)
        save_policy(policy, file)
    with pytest.raises(InputError, match=r"policy\.npz has policy format_version 99"):
        load_policy(file)
    file.write_bytes(file.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        load_policy(file)
