"""The models behind answers and ei-fn, which are fitted to all rounds at once."""
