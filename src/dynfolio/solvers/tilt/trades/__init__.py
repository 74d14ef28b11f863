"""Trading costs: one date's trade, and the holding value that sets the no-trade band."""
