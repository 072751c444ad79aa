"""The flags, work and printing of each ``acbo`` subcommand; it may import ``running``, ``reports``
and ``studies``."""
