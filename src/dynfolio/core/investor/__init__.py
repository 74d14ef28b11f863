"""The investor: the problem, its constraints, costs and spending, and a policy for it."""
