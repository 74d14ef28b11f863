"""SGBM-tilt: the value fit, the tilted law, and the one-period problem under it."""
