"""Many copies of a tabulated game, stepped together as arrays."""
