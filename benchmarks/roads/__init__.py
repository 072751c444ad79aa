"""The routing game on the real networks in the folder that ACBO_DATA names."""
