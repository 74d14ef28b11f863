"""From a table of expected returns, volatilities and correlations to the figures that it states."""
