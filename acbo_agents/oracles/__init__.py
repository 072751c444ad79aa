"""From models to scores, such as upper bounds on the reward; they may import models and data."""
