"""A household's plan, or all those of a study, in the terminal and on a page."""
