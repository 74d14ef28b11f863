"""A household's problem: its people, its flows and what it values, date by date."""
