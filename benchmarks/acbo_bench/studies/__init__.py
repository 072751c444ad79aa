"""A study and its stored runs as data, and the shipped studies; it imports no other folder here."""
