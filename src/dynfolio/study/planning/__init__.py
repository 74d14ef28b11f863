"""From a `Study` to its jobs, and the name of the file that each one writes."""
