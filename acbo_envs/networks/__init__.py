"""Games on function networks, most of them tabulated and played against an adaptive adversary; it
may import ``graph`` and the modules that all games share."""
