"""From a market history to a fitted model and a back-test."""
