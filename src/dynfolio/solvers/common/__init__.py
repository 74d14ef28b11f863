"""What several solvers share: coordinates for the states, growth of wealth, and a search."""
