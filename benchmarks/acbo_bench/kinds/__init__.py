"""What differs between the kinds of game, from playing one to showing it."""
