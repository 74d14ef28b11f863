"""Initial states by label.

A label is "default", "mean", a quantile such as "q25", numbers such as "-3.5,0.01", or numbers by
name such as "spread=0.01,yield=-3.5".
"""

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.spelling import named_values
from dynfolio.market.base import Market
from dynfolio.market.model import Model

DEFAULT_START = "default"


def number_label(value: float) -> str:
    """The one spelling of a number: 10 and 10.0 are both "10", and no digit is lost."""
    return repr(float(value) + 0.0).removesuffix(".0")


def labelled_state(model: Market, label: str, multiplier: float) -> Floats | None:
    """The state that a label names, or None for the model's default."""
    if label == DEFAULT_START:
        return None
    is_by_law = label == "mean" or (label.startswith("q") and "=" not in label)
    if is_by_law and not isinstance(model, Model):
        raise InputError(f"the start {label} needs a Gaussian model: give the states as numbers")
    if label == "mean" and isinstance(model, Model):
        return model.long_run_state()
    if "=" in label:
        return model.as_state({name: float(text) for name, text in named_values(label).items()})
    if is_by_law and isinstance(model, Model):
        return model.long_run_state(float(label[1:]) / 100, multiplier)
    return model.as_state([float(part) for part in label.split(",")])
