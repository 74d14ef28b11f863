"""General building blocks, mostly compiled. None of them knows a method."""
