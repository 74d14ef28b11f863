"""The charts that several pages share."""

import numpy as np

from dynfolio.reporting.render.charts import share_bars
from dynfolio.reporting.render.style import panels


def test_a_bars_figure_is_on_its_left_only_if_the_share_is_truly_negative():
    _, (axes,) = panels(1)
    share_bars(axes, np.arange(3.0), np.array([1.2, -1e-16, -0.2]))
    assert [text.get_text() for text in axes.texts] == ["120%", "0%", "-20%"]
    assert [text.xyann[0] > 0 for text in axes.texts] == [True, True, False]
