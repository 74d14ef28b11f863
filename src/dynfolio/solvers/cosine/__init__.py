"""COS: the method, its cosine series, and its search over a grid of weights."""
