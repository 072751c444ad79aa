"""The models behind the bounds in play, which are updated a little in every round."""
