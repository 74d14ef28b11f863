"""`dynfolio plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dynfolio.cli import options
from dynfolio.cli.options import flag
from dynfolio.core.errors import InputError

_OF_THE_HOUSEHOLD = ("wealth", "retirement_age")

# Panels of the help
_HOUSEHOLD = "The household"
_PREFERENCES = "Preferences"
_OUTPUT = "Output"


def plan(
    household: Annotated[
        Path, Argument(help="A YAML file of ages, savings, income and needs. Flags override it.")
    ],
    model: Annotated[
        str | None, flag("A model file, or a built-in name. By default us.", "FILE")
    ] = None,
    inflation: Annotated[
        str | None, flag("A year, such as 2.5%, for a model whose returns are nominal.", "RATE")
    ] = None,
    initial_state: options.InitialState = None,
    wealth: Annotated[str | None, flag("All savings, as in 600k.", "MONEY", _HOUSEHOLD)] = None,
    retirement_age: Annotated[
        str | None, flag("What `retirement` stands for in the file.", "AGE", _HOUSEHOLD)
    ] = None,
    gamma: Annotated[
        str | None, flag("Risk aversion. Higher is more careful. By default 5.", "G", _PREFERENCES)
    ] = None,
    discount: Annotated[
        str | None,
        flag("What spending a year later counts for. By default 0.97.", "D", _PREFERENCES),
    ] = None,
    eis: Annotated[
        str | None,
        flag(
            "How steeply planned spending rises or falls with age. It does not smooth the "
            "market's ups and downs. By default 1/gamma.",
            "PSI",
            _PREFERENCES,
        ),
    ] = None,
    bequest: Annotated[
        str | None,
        flag("Periods of spending to leave, not money. By default 0.", "B", _PREFERENCES),
    ] = None,
    lower: options.Lower = None,
    upper: options.Upper = None,
    max_total: options.MaxTotal = None,
    min_total: options.MinTotal = None,
    fully_invested: options.FullyInvested = None,
    limits: options.Limits = None,
    groups: options.Groups = None,
    costs: Annotated[str | None, Option(hidden=True)] = None,  # so that it is refused by name
    seed: Annotated[str | None, flag("Seeds the simulated lives. By default 0.", "S")] = None,
    as_json: options.Json = False,
    rivals: Annotated[
        bool, flag("Compare common rules, and other attitudes to risk.", None, _OUTPUT)
    ] = True,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE", _OUTPUT)] = None,
    out: Annotated[Path | None, flag("Write the table by year as CSV.", "FILE", _OUTPUT)] = None,
    save_plan: Annotated[Path | None, flag("Write the plan itself.", "FILE", _OUTPUT)] = None,
) -> None:
    """Find what a household should spend and hold, this year and over its life."""
    import dynfolio
    from dynfolio.advising.review import Review
    from dynfolio.cli.statement import Statement
    from dynfolio.cli.terminal import show_json, show_sections, show_written
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.progress_line import show_progress
    from dynfolio.study.config import household_file
    from dynfolio.study.config.mandate import flattened

    if costs is not None:
        raise InputError(f"--costs: {household_file.NO_COSTS}")
    stated = Statement(
        None,
        inflation=inflation,
        initial_state=initial_state,
        wealth=wealth,
        retirement_age=retirement_age,
        gamma=gamma,
        discount=discount,
        eis=eis,
        bequest=bequest,
        lower=lower,
        upper=upper,
        max_total=max_total,
        min_total=min_total,
        fully_invested=fully_invested,
        limits=limits,
        groups=groups,
        seed=seed,
    )
    changes = {key: value for key, value in stated.typed.items() if key in _OF_THE_HOUSEHOLD}
    keys = household_file.read_household_file(household, changes)
    stated.lay_over(household, flattened(keys))
    people, tables = household_file.household_of(keys, household)
    if model:
        market, files = dynfolio.load_model(model), [model]
    else:
        market, files = household_file.model_named(keys, household)
    check_outputs([report, out, save_plan], [household, *tables, *files])
    options.check_report(report)

    choices = {key: stated.get(key) for key in household_file.CHOICES}
    given = {key: value for key, value in choices.items() if value is not None}
    preface = list(filter(None, [keys.title, keys.description]))
    with show_progress("Planning"):
        found = dynfolio.plan(market, people, constraints=stated.constraints(), **given)
        if save_plan:
            dynfolio.save_plan(found, save_plan)
        review = Review(found, with_rivals=rivals, with_attitudes=rivals)
        content = review.to_dict()  # which finds the slow figures, under the progress line
        if report or out:
            from dynfolio.reporting.household.page import write_plan_page, write_years

            if out:
                write_years(review, out)
            if report:
                write_plan_page(review, report, preface)
    if as_json:
        show_json(content, "plan")
    else:
        from dynfolio.reporting.household.page import sections

        show_sections(sections(review, preface))
        show_written(report, out, save_plan)
