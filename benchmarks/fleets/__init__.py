"""Scripts that measure agents and plans in cities; they may import the library and ``shared``."""
