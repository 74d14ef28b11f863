"""The backward recursion that BGSS, vBB and the SGBM family share, and its three choices."""
