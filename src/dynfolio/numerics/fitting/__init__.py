"""Functions of the states: their coordinates, bundles, regression and interpolation."""
