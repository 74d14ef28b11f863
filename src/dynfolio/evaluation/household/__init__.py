"""What a household's plan is worth: its simulated lives, its rivals and its what-ifs."""
