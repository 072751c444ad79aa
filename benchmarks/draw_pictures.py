"""Draws the manual's pictures that are no results. Usage: python -m draw_pictures"""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
from matplotlib.figure import Figure
from matplotlib.image import imsave

from acbo_bench import load_city, plan_fleet
from acbo_bench.formats import plots
from acbo_bench.reports import plan_outputs
from acbo_envs import NETWORK_IDS
from acbo_envs.drawing import draw_graph
from acbo_envs.routing.env import RoutingEnv
from acbo_envs.routing.picture import draw

DOCS = Path(__file__).resolve().parents[1] / "docs"


def graphs() -> None:
    figure = Figure(figsize=(9, 13), layout="constrained")
    ids = [*NETWORK_IDS, "ACBO/Stackelberg-v0", "ACBO/SMS-v0"]
    for axes, env_id in zip(figure.subplots(5, 2).flat, ids, strict=True):
        draw_graph(axes, gym.make(env_id).get_wrapper_attr("graph"))
        axes.set_title(env_id, fontsize=11)
    figure.savefig(DOCS / "img" / "graphs.png", dpi=90)


def tutorial() -> None:
    page = (DOCS / "tutorial.md").read_text("utf-8")
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
        for moment in ("check", "before", "after"):
            shutil.copy(f"{moment}.png", DOCS / "img" / f"tutorial-{moment}.png")
    figure = plots.single(lambda axes: draw_graph(axes, names["graph"]), (5, 2.4))
    figure.savefig(DOCS / "img" / "bakery.png", dpi=130)


def city() -> None:
    synthetic = load_city()
    picture = plan_outputs.files(plan_fleet(synthetic, 200), synthetic)["plan.png"]
    assert isinstance(picture, bytes)
    (DOCS / "img" / "city.png").write_bytes(picture)


def town() -> None:
    env, _ = cast(RoutingEnv, gym.make("ACBO/Routing-v0").unwrapped).together()
    title = f"no one learns: congestion {env.congestion():.2f}"
    figure = plots.single(lambda axes: draw(axes, env.links(), title), (6, 4))
    figure.savefig(DOCS / "img" / "town.png", dpi=100)


def systems() -> None:
    for name, file in (("WindFarm", "wind-farm"), ("Feeder", "feeder")):
        env: Any = gym.make(f"ACBO/{name}-v0", horizon=10, render_mode="rgb_array").unwrapped
        env.reset(seed=3)
        env.step(env.hindsight().actions[0])
        imsave(DOCS / "img" / f"{file}.png", env.render())


if __name__ == "__main__":
    graphs()
    tutorial()
    city()
    town()
    systems()
