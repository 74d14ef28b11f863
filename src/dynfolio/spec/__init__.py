"""One way in: from the keys that users type to checked specifications."""
