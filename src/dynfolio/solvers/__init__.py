"""From a problem to a policy. Each family of methods has a folder, and `solve` takes any.

The simulation methods of Cong and Oosterlee (2017) share `regression/recursion.py`. Each makes
three choices: an `Expectation`, an `Optimiser` for the weights, and a `Carry` back to the date
before.

    Equations 5 and 6, value and weight iteration    regression/iteration.py
    Equations 10 and 11, the Taylor expansions       regression/taylor_polynomials.py
    Equation 12, the grid search                     regression/vbb.py
    Equation 13, COS                                 cosine/cos.py
    The conclusion's adaptive grid search            grid/recursion.py and grid/search.py
    sgbm-tilt, and its maximum at each date          tilt/value_fit.py and tilt/bellman.py
    The bound on the optimum                         tilt/residuals.py
    A date's trade, and the holding value            tilt/trades/

The paper's symbols have these names:

    gamma, 1 - gamma   `gamma`, `power`
    T, t               `horizon`, `t`; `decisions` is T, or 1 for buy-and-hold
    d risky assets     `n_assets` or `n`; in kernels `k` counts the states, and `d` is n + k
    Z_t, Z_t+1         `states`; whitened in a `Frames`, they are `today` and `tomorrow`
    r^e, R^e           `log_returns` or `Paths.returns`; `returns` in kernels, as exp(r^e) - 1
    R^f                `risk_free_rate`, annualised
    x_t                `weights` or `x`, within a `Region`
    x'R^e + R^f        `growth`, divided by R^f
    v_t, v_t+1         `values`, `continuation`, as h = log(power v) / power, net of cash
    N, B               `n_paths`, `bundles`; `Members` says which paths lie in each bundle
    phi_k              `basis`: monomials, each built by a row of `recipe`
    alpha_k, beta_k    `coefficients`; combined, they are a rule's `objective`
    E[phi_k | Z_t]     `expected_basis`, from the conditional moments in a `Forecast`
    TOL, l_max         `tolerance`, `max_steps`
    N1, N2, L, Q       `return_terms`, `state_terms`, `width`, `midpoints`
    M                  `weight_steps` in section 4, and `multiplier` in section 5.5
"""
