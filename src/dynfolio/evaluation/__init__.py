"""What a policy is worth. `score` chooses among three routes to that value.

- `exact`: quadrature on a grid of one state, with no sampling noise.
- `sampled`: paths that are tilted toward the outcomes that decide utility.
- `simulated`: the market's own paths, which also show wealth, spending and turnover. For any other
  objective or market they are the only route: see `wealth_score`.

Both kinds of path come from the loop in `problem.simulator`. `bound` says how much better any
policy could be, `rivals` are the simple ones to beat, and `behaviour` shows what a policy does.
"""
