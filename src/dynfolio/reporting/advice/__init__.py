"""One solution, in the terminal and on a page."""
