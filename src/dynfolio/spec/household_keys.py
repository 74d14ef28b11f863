"""The keys that describe a household. `keys` lists them among the rest."""

from dynfolio.spec.key import (
    HOUSEHOLD,
    HOUSEHOLDS,
    ITEMS,
    MANDATE,
    MONEY,
    PLAN,
    PROBLEM,
    REQUIRED,
    UNSWEPT,
    Key,
    topic,
)

TEST_ON = Key(
    "test_on",
    MANDATE | HOUSEHOLD,
    "OtherMarkets",
    "More markets in which to score the same policy: each as a `model`, or as `history:`.",
    lists=UNSWEPT,
    variants={HOUSEHOLD: {"help": "Histories, each as `history:`, in which to replay the plan."}},
)
HOUSEHOLD_KEYS = topic(
    "The household",
    Key("household", HOUSEHOLDS, "Text", "The household's file.", REQUIRED),
    Key(
        "age",
        PLAN,
        "Number",
        "Today's age. Other ages are this person's too, unless a flow has an owner.",
        REQUIRED,
    ),
    Key("until_age", PLAN, "Number", "The age at which the plan ends.", REQUIRED),
    Key(
        "wealth",
        PLAN | PROBLEM,
        "Money",
        "All savings outside any `accounts`, before this year's income and needs, as in 600k.",
        flag="M",
        variants={
            PROBLEM: {
                "help": "Money before today's flow, as in 100m. By default the portfolio's.",
                "topic": MONEY,
            }
        },
    ),
    Key("retirement_age", PLAN, "Number", "What `retirement` stands for as an age.", flag="AGE"),
    Key("spend_from_age", PLAN, "Age", "Before it, only needs are spent. By default today."),
    Key("income", PLAN, "Flows", "The flows that are received.", lists=ITEMS),
    Key("needs", PLAN, "Flows", "The flows that must be paid, whatever markets do.", lists=ITEMS),
    Key("reserve_rate", PLAN, "Number", "The sure real rate on the reserve. By default cash's."),
    Key("mortality", PLAN, "Mortality", "man, woman, a life table, or Gompertz's parameters."),
    Key("partner", PLAN, "PartnerEntry", "An `age`, a `mortality` and any `survivor_spending`."),
    Key("income_risk", PLAN, "IncomeRiskEntry", "Shocks to all income that is not `sure`."),
    Key("accounts", PLAN, "Accounts", "Savings with a `value` and a rate of `tax`.", lists=ITEMS),
    Key("annuity", PLAN, "AnnuityEntry", "Income for life to buy today: its amount and terms."),
)
