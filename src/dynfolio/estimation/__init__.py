"""From a market history to a fitted model, its posterior and a back-test."""
