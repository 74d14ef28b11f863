"""Reading and writing what users keep: text, YAML, model files and policies."""
