"""From models to upper bounds on the reward; they may import models and data."""
