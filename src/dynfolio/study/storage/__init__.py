"""The files that jobs hand on, what each was made from, and which are stale."""
