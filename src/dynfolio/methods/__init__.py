"""One file a method, over shared backward recursions."""
