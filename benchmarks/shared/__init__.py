"""The timers, games and cities that the scripts share; it may import only the library."""
