"""What a user may say about a set of scenarios. Python and files share these."""

from typing import Annotated

from pydantic import Field

from dynfolio.data.options import Frequency, YearlyRate
from dynfolio.data.tables.options import Mark
from dynfolio.files.schema import Many, Number, Section, Text, one_of

KINDS = ("simple", "percent", "log", "gross", "level")

Kind = Annotated[str, one_of("kind of returns", KINDS, index="level", levels="level")]


class ScenarioOptions(Section):
    """docs/keys.md lists these with their descriptions."""

    assets: Many[Text] = Field([], description="The series that can be held.")
    cash: Text | None = Field(None, description="The series of cash's returns. By default, `cash`.")
    risk_free_rate: YearlyRate | None = Field(None, description="In its place: one yearly rate.")
    states: Many[Text] = Field([], description="The series that a policy may react to.")
    rename: dict[Text, Text] = Field(
        {}, description="A name for each of the file's, which the other keys and the output use."
    )
    start: dict[Text, Number] | None = Field(
        None, description="Today's states, if the file has none."
    )
    frequency: Frequency | None = Field(
        None, description="The file's own, unless its dates show it."
    )
    compound_to: Frequency | None = Field(
        None, description="A slower frequency, at which to trade."
    )
    returns: Kind | dict[Text, Kind] | None = Field(
        None, description=f"{', '.join(KINDS)}: for all series, or by name."
    )
    held_out: Number = Field(0.25, description="The share of the scenarios that only scores.")
    scenario_column: Text | None = Field(None, description="The column that names the scenario.")
    date_column: Text | None = Field(None, description="The column of dates.")
    decimal: Mark | None = Field(None, description="point or comma.")
    encoding: Text | None = Field(None, description="A code page, such as cp1251.")
    sheet: Text | None = Field(None, description="The workbook's sheet.")
