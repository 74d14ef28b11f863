"""BGSS, vBB and the SGBM family: the backward recursion that they share, and its three choices."""
