import gymnasium as gym
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Annotation

from acbo_envs.drawing import draw_graph


@pytest.mark.parametrize("name", ["PSA", "Pharma", "Ackley-Perturb"])
def test_no_arrow_runs_through_a_label(name):
    canvas = FigureCanvasAgg(Figure(figsize=(4.5, 2.8), layout="constrained"))
    axes = canvas.figure.add_subplot()
    draw_graph(axes, gym.make(f"ACBO/{name}-v0").unwrapped.graph)
    canvas.draw()
    arrows = [text.arrow_patch for text in axes.texts if isinstance(text, Annotation)]
    labels = [text for text in axes.texts if text.get_text()]
    assert len(arrows) > len(labels)
    for arrow in arrows:
        shaft = arrow.get_path().to_polygons(arrow.get_transform(), closed_only=False)[0]
        path = Path(shaft)
        for label in labels:
            assert not path.intersects_bbox(label.get_window_extent(), filled=False), label
