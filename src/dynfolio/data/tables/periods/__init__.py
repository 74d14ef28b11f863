"""From dates as they are spelled to the period of each row."""
