"""The ``acbo`` command."""

import inspect
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import typer
from rich.console import Console
from typer import Option

import acbo_agents
import acbo_envs
from acbo_bench import outputs
from acbo_bench.runner import run_study
from acbo_bench.study import AgentSpec, GameSpec, Study

app = typer.Typer(
    help="Adversarial Causal Bayesian Optimization: games, learners and benchmarks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


@app.command("list")
def list_all() -> None:
    """Show the games and the agents."""
    console = _console()
    console.print("Games", style="bold")
    for env_id, spec in gym.registry.items():
        if spec.namespace == "ACBO":
            console.print(f"  {env_id}")
    console.print("Agents", style="bold")
    for name, agent in acbo_agents.AGENTS.items():
        console.print(f"  {name:<12} {(inspect.getdoc(agent) or '').splitlines()[0]}")


@app.command()
def bench(
    env: Annotated[
        list[str] | None, Option(help="A game's id; repeatable.", show_default="the paper's eight")
    ] = None,
    agent: Annotated[
        list[str] | None,
        Option(help="A name or module:factory; repeatable.", show_default="the paper's"),
    ] = None,
    seeds: Annotated[int, Option(min=1, help="Use seeds 0 to N - 1.")] = 10,
    horizon: Annotated[int | None, Option(min=1, help="Rounds per run.")] = None,
    jobs: Annotated[int | None, Option(min=1, help="Processes.", show_default="all cores")] = None,
    out: Annotated[Path, Option(help="The result folder.")] = Path("results"),
) -> None:
    """Run a study, or resume it. With no options: the paper's function-network study."""
    study = Study(
        games=[GameSpec(env_id) for env_id in env or acbo_envs.NETWORK_IDS],
        agents=[AgentSpec(name) for name in agent or ()],
        seeds=range(seeds),
    ).with_options(horizon=horizon)
    outcome = run_study(study, out, jobs=jobs, progress=True)
    console = _console()
    if outcome.reused:
        console.print(f"{outcome.reused} of {len(outcome.runs)} runs were already in {out}.")
    if outcome.failures:
        outputs.print_failures(outcome, _console(stderr=True))
    if outcome.runs:
        outputs.write_outputs(outcome, out, console)
    raise typer.Exit(1 if outcome.failures else 0)


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    _console(stderr=True).print(f"Warning: {message}")


def main() -> None:
    """Exit status: 0 done, 1 some runs failed, 2 bad input or no place to write, 130 Ctrl-C."""
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except (ValueError, TypeError, OSError) as error:
        _console(stderr=True).print(f"Error: {error}")
        sys.exit(2)
