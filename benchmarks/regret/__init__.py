"""Scripts that measure regret against an adversary; they may import the library and ``shared``."""
