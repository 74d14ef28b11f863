"""Initial states by label: "default", "mean", a quantile such as "q25", or numbers "-3.5,0.01"."""

from dynfolio.core.arrays import Floats
from dynfolio.core.market.model import Model

DEFAULT_START = "default"


def number_label(value: float) -> str:
    """The one spelling of a number: 10 and 10.0 are both "10", and no digit is lost."""
    return repr(float(value) + 0.0).removesuffix(".0")


def labelled_state(model: Model, label: str, multiplier: float) -> Floats | None:
    """The state that a label names, or None for the model's default."""
    if label == DEFAULT_START:
        return None
    if label == "mean":
        return model.long_run_state()
    if label.startswith("q"):
        return model.long_run_state(float(label[1:]) / 100, multiplier)
    return model.as_state([float(part) for part in label.split(",")])
