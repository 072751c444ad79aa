"""Scripts that measure recommendations and intervals; they may import the library and
``shared``."""
