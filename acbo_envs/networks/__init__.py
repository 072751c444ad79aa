"""Function networks, small enough to tabulate, against an adversary that plays back; it may import
``graph`` and the modules that all games share."""
