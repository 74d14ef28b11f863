"""Users' own functions and optimisers, as methods beside the built-in ones."""
