"""Sentences that name the models behind a study's table or figure."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dynfolio.core.spelling import listed
from dynfolio.market.base import Market
from dynfolio.market.described import market_from_dict
from dynfolio.market.model import Model
from dynfolio.reporting.render.wording import model_name, period_and_cash
from dynfolio.reporting.study.labels import model_labels
from dynfolio.spec.design import MarketSource, Study

StoredModels = Mapping[str, Mapping[str, Any]]  # as `Results.models`


def model_notes(study: Study, stored: StoredModels, keys: Iterable[str]) -> list[str]:
    """Of several models, each is given its label, by which tables and panels tell them apart."""
    keys = list(dict.fromkeys(keys))
    labels = model_labels(study.models)
    notes = []
    for key in keys:
        name, *facts = _description(study, stored, key)
        subject = f"Model {labels[key]}" if len(keys) > 1 else "Model"
        notes += [f"{subject}: {name}.", *(f"{fact}." for fact in facts)]
    return notes


def _description(study: Study, stored: StoredModels, key: str) -> list[str]:
    """Its name, then what is known of it. With no folders, it reads the same wherever it is run."""
    named = study.models[key]
    if isinstance(named, Model):
        model: Market = named
    elif key in stored:  # only the results know what the fit found
        model = market_from_dict(stored[key])
    elif isinstance(named, MarketSource):
        return [f"the {named.kind} in {Path(named.path).name}"]
    else:
        view = f", with a view from {Path(named.views.file).name}" if named.views else ""
        return [f"fitted to {listed([Path(file).name for file in named.files])}{view}"]
    name = model_name(model, with_folder=False).replace(", which is built in", "")
    return [name, period_and_cash(model)]
