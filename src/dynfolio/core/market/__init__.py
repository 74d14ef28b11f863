"""The market: its model, the law of one period, and paths drawn from that."""
