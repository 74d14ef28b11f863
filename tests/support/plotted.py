"""What a matplotlib figure shows, read back from it."""

import numpy as np


def lines(axes):
    """Each labelled line's points (2, P), by its label."""
    labelled = [line for line in axes.lines if not line.get_label().startswith("_child")]
    return {line.get_label(): line.get_xydata().T for line in labelled}


def legend(figure):
    """The title and the entries of the figure's one legend."""
    (box,) = figure.legends or [figure.axes[0].get_legend()]
    return box.get_title().get_text(), [text.get_text().strip() for text in box.get_texts()]


def band(area):
    """The lower and upper edges (2, P) of a filled area, from left to right."""
    x, y = area.get_paths()[0].vertices.T
    return np.transpose([(y[x == at].min(), y[x == at].max()) for at in np.unique(x)])


def titles(axes):
    return axes.get_xlabel(), axes.get_ylabel()


def row_names(axes):
    return [label.get_text() for label in axes.get_yticklabels()]
