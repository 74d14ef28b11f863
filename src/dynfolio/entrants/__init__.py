"""Users' own functions and the simple rivals, entered as methods beside the built-in ones."""
