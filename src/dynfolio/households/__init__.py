"""A household: its money over a life, its plan, its simulated lives and its rivals."""
