"""`dynfolio plan`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dynfolio.cli import options
from dynfolio.cli.options import flag
from dynfolio.core.errors import InputError
from dynfolio.spec.key import HOUSEHOLD
from dynfolio.spec.keys import flat_keys

_OUTPUT = "Output"  # a panel of the help


@options.with_flags(typed=flat_keys(HOUSEHOLD).values())
def plan(
    household: Annotated[
        Path, Argument(help="A YAML file of ages, savings, income and needs. Flags override it.")
    ],
    typed: dict[str, Any],
    costs: Annotated[str | None, Option(hidden=True)] = None,  # so that it is refused by name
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
    from dynfolio.advice.review import Review
    from dynfolio.cli.terminal import show_json, show_sections, show_written
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.progress_line import show_progress
    from dynfolio.spec.config import Config
    from dynfolio.spec.household import stated_household
    from dynfolio.spec.reading import NO_COSTS

    if costs is not None:
        raise InputError(f"--costs: {NO_COSTS}")
    config = Config.read(household, HOUSEHOLD, typed)
    people, files = stated_household(config)
    check_outputs([report, out, save_plan], files)
    options.check_report(report)
    preface = list(config.given(["title", "description"]).values())
    with show_progress("Planning"):
        found = dynfolio.plan(None, people)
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
