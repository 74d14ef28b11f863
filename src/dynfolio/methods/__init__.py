"""One file per method. `regression` and `cosine` hold the machinery behind them."""
