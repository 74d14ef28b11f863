"""A back-test, or all those of a study, in the terminal and on a page."""
