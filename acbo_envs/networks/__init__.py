"""Function networks: games small enough to tabulate, against an adversary that plays back."""
