"""From a generator's files or a history, to a market that is known by its paths."""
