"""From a problem to a policy. Each family of methods has a folder, and `solve` takes any."""
