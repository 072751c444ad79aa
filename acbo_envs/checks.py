"""Checks of options and announcements, shared by every game."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np

from acbo_envs.graph import AcboTypeError, AcboValueError, CausalGraph, Floats, counted
from acbo_envs.graph import flag as flag
from acbo_envs.graph import non_negative as non_negative
from acbo_envs.graph import whole_number as whole_number

RENDER_MODES = ["ansi", "rgb_array"]


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    if value not in list(choices):
        close = difflib.get_close_matches(str(value), [str(choice) for choice in choices], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise AcboValueError(f"Unknown {name} {value!r}.{hint} Choose from {list(choices)}.")
    return value


def render_mode(value: Any) -> str | None:
    return one_of("render_mode", value, [None, *RENDER_MODES])


def option_defaults(*takers: Callable[..., Any]) -> dict[str, Any]:
    """Return the keyword-only parameters of the functions ``takers``, with their defaults."""
    parameters = [p for taker in takers for p in inspect.signature(taker).parameters.values()]
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def known_options(
    options: Iterable[str], *takers: Callable[..., Any], unlisted: Collection[str] = ()
) -> None:
    """Refuse options that none of ``takers`` has. ``unlisted`` ones pass, but are not suggested."""
    names = [name for name in option_defaults(*takers) if name not in unlisted]
    for option in options:
        try:
            if option not in unlisted:
                one_of("option", option, names)
        except ValueError as error:
            raise AcboTypeError(str(error)) from None


def reset_options(options: Iterable[str] | None) -> None:
    """Warn that reset options are ignored, except "options", which PettingZoo's tests pass."""
    if unknown := sorted(set(options or ()) - {"options"}):
        warnings.warn(
            f"reset() ignores the options {unknown}. A game's options go to make().", stacklevel=3
        )


def strategy_parts(strategy: Any, graph: CausalGraph) -> list[Floats]:
    """Check a mixed strategy. Return one distribution over joint actions, or one per component."""
    try:
        nested = np.ndim(strategy[0]) > 0
        parts = [np.array(part, dtype=float) for part in (strategy if nested else [strategy])]
    except (TypeError, ValueError, LookupError):
        raise AcboValueError(f"A strategy must hold probabilities, got {strategy!r}.") from None
    sizes = graph.levels if nested else (len(graph.joint_actions),)
    if [part.shape for part in parts] != [(size,) for size in sizes]:
        raise AcboValueError(
            "A strategy is one probability per joint action, or one vector per action component: "
            f"expected lengths {list(sizes)}, got shapes {[part.shape for part in parts]}."
        )
    for part in parts:
        if not (part.min() >= 0 and abs(part.sum() - 1) < 1e-5):
            raise AcboValueError(
                "The strategy is no probability distribution: it must be non-negative and sum to "
                f"1, but its least entry is {part.min():g} and its sum {part.sum():g}."
            )
    return parts


def shown_inputs(forecast: Any, names: Sequence[str]) -> list[str]:
    """Return the inputs that ``forecast`` shows as context: all of ``names``, none, or some."""
    if isinstance(forecast, bool):
        return list(names) if forecast else []
    asked = [forecast] if isinstance(forecast, str) or not np.iterable(forecast) else forecast
    return [one_of("forecast", name, names) for name in dict.fromkeys(asked)]


def require_begun(played: int | None) -> None:
    if played is None:
        raise RuntimeError("The episode has not begun; call reset() first.")


def require_running(played: int | None, horizon: int) -> None:
    require_begun(played)
    if (played or 0) >= horizon:
        raise RuntimeError(
            f"The episode ended after {counted(played, 'round')}; call reset() to play again."
        )


def require_played(played: int | None) -> None:
    if not played:
        raise RuntimeError("No round has been played yet; call step() first.")
