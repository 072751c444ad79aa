"""Draws the manual's pictures that are no results. Usage: python -m draw_pictures"""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imsave

from acbo_bench import load_city, plan_fleet
from acbo_bench.formats import plots
from acbo_bench.reports import plan_outputs
from acbo_envs import NETWORK_IDS
from acbo_envs.drawing import draw_graph
from acbo_envs.networks.games.random_games import SHAPES
from acbo_envs.routing.env import RoutingEnv
from acbo_envs.routing.picture import draw

DOCS = Path(__file__).resolve().parents[1] / "docs"


def graphs() -> None:
    def grid(file: str, games: dict[str, Any], columns: int, inches: tuple[float, float]) -> None:
        figure = Figure(figsize=inches, layout="constrained")
        panels = figure.subplots(len(games) // columns, columns, squeeze=False).flat
        for axes, (title, env) in zip(panels, games.items(), strict=True):
            draw_graph(axes, env.unwrapped.graph)
            axes.set_title(title, fontsize=11)
        figure.savefig(DOCS / "img" / f"{file}.png", dpi=90)

    problems = [f"ACBO/{name}-v0" for name in ("ToyGraph", "PSA", "Pharma", "Rosenbrock")]
    shapes = {s: gym.make("ACBO/Random-v0", shape=s, actions=3, levels=4) for s in SHAPES}
    grid("graphs", {name: gym.make(name) for name in NETWORK_IDS}, 2, (9, 10.4))
    grid("problems", {name: gym.make(name) for name in problems}, 2, (9, 5.6))
    grid("random-games", shapes, 3, (10, 3))
    grid("stackelberg", {"": gym.make("ACBO/Stackelberg-v0")}, 1, (4.5, 2.4))


def names_after_running(page: str) -> dict[str, Any]:
    names: dict[str, Any] = {}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)), names
    )
    return names


def one_round() -> None:
    names = names_after_running("how-it-works.md")
    env = names["env"]
    agent = names["agent"]
    water = np.arange(len(names["before"]))
    truths = env.counterfactual_rewards(water[:, None])
    orange, blue = plots.COLOURS[:2]

    def drawn(axes: Any) -> None:
        axes.bar(water, names["before"], color="#bbbbbb")
        axes.bar(names["action"], names["before"][0], color=orange, label="drawn")
        axes.set(ylabel="probability", ylim=(0, 0.2))

    def bounded(axes: Any) -> None:
        axes.plot(water, names["bounds"], "o-", color=orange, label="upper bound")
        axes.plot(water, truths, "k--", label="true reward")
        axes.set(ylabel="crop", ylim=(0, 1.1))

    def multiplied(axes: Any) -> None:
        axes.bar(water - 0.2, names["before"], 0.4, color="#bbbbbb", label="before")
        axes.bar(water + 0.2, agent.strategy, 0.4, color=blue, label="after")
        axes.set(ylabel="probability")

    for step, paint in {1: drawn, 4: bounded, 5: multiplied}.items():
        figure = plots.single(paint, (6, 2.2))
        figure.axes[0].set(xlabel="water", xticks=water)
        figure.axes[0].spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside right upper", frameon=False)
        figure.savefig(DOCS / "img" / f"round-{step}.png", dpi=110)
    values = env._match.last_round()
    figure = plots.single(lambda axes: draw_graph(axes, env.graph, values), (4.5, 2.4))
    figure.savefig(DOCS / "img" / "round-2.png", dpi=110)
    _models(agent, names["mechanisms"], values["heat"]).savefig(
        DOCS / "img" / "round-3.png", dpi=110
    )


def _models(agent: Any, mechanisms: dict[str, Any], heat: float) -> Figure:
    figure = Figure(figsize=(7.5, 2.9), layout="constrained")
    rounds = agent.to_dataframe()
    grid = np.linspace(0, 1, 200)
    panels = {
        "soil": (
            "water",
            np.c_[9 * grid, np.full(200, heat)],
            mechanisms["soil"](9 * grid, heat) / 9,
        ),
        "crop": ("soil", grid[:, None], mechanisms["crop"](9 * grid)),
    }
    for axes, (node, (parent, parents, truth)) in zip(
        figure.subplots(1, 2), panels.items(), strict=True
    ):
        mean, width = agent.confidence.mechanisms.band(node, 1.0, parents)
        seen = rounds[rounds["heat"] == heat] if node == "soil" else rounds
        axes.fill_between(parents[:, 0], mean - width, mean + width, alpha=0.2, label="μ ± βσ")
        axes.plot(parents[:, 0], mean, label="μ")
        axes.plot(parents[:, 0], truth, "k--", label="true mechanism")
        axes.plot(seen[parent], seen[node], "o", color=plots.COLOURS[0], label="samples")
        axes.set(xlabel=f"water, with heat = {heat:g}" if node == "soil" else parent, ylabel=node)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def tutorial() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = names_after_running("tutorial.md")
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
    one_round()
    tutorial()
    city()
    town()
    systems()
