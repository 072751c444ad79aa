"""Games on simulators: the user's own, a wind farm and a power feeder. Nothing is tabulated."""
