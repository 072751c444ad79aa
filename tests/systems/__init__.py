"""Games on simulators."""
