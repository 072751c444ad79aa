"""Draws the built-in games' graphs. Usage: python benchmarks/draw_graphs.py PICTURE"""

import sys

import gymnasium as gym
from matplotlib.figure import Figure

from acbo_envs import NETWORK_IDS
from acbo_envs.drawing import draw_graph

if __name__ == "__main__":
    figure = Figure(figsize=(9, 13), layout="constrained")
    ids = [*NETWORK_IDS, "ACBO/Stackelberg-v0", "ACBO/SMS-v0"]
    for axes, env_id in zip(figure.subplots(5, 2).flat, ids, strict=True):
        draw_graph(axes, gym.make(env_id).get_wrapper_attr("graph"))
        axes.set_title(env_id, fontsize=11)
    figure.savefig(sys.argv[1], dpi=90)
