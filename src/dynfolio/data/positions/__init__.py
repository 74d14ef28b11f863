"""From a table of holdings, or a broker's export, to a portfolio."""
