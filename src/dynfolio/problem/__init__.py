"""What is to be solved: an objective, constraints and costs; and a policy, with its simulator."""
