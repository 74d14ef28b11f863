"""A household's plan, by a backward recursion over the states and its money."""
