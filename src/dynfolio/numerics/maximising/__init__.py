"""The best weights within the constraints, mostly by small quadratic programmes."""
