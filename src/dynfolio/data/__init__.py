"""From columns to a market history: what each source means, units and windows."""
