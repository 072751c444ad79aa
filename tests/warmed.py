"""Does once what every new process would: imports the large libraries and loads compiled code."""

import importlib
import io

import gymnasium as gym
from matplotlib.figure import Figure

import acbo_agents

LIBRARIES = """
joblib pandas pettingzoo pyarrow.compute pyarrow.csv scipy.stats sklearn.cluster sklearn.tree typer
"""

for name in LIBRARIES.split():
    importlib.import_module(name)

env = gym.make("acbo_envs:ACBO/Alpine-Penny-v0", horizon=2)
acbo_agents.play(env, acbo_agents.make("cbo-mw", env, seed=0), seed=0)

figure = Figure()
figure.text(0, 0, "fonts")
for kind in ("png", "pdf"):
    figure.savefig(io.BytesIO(), format=kind)
