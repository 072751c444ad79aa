"""Scripts that measure time and memory; they may import the library and ``shared``."""
