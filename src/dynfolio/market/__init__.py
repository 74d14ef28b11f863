"""Where the states start and what can follow them: the interface, and the Gaussian model."""
