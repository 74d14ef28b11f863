"""The kernels of COS: its cosine series, and its search over a grid of weights."""
