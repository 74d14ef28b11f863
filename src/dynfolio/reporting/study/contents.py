"""Which tables and figures a study has. The workflow reads this before anything is drawn."""

from dynfolio.core.investor.problem import DYNAMIC
from dynfolio.study.planning.design import CLAIMS, POLICY, TIME, Experiment, Study

# The experiments of config/config.yaml on which the paper's claims are tested.
CLAIM_EXPERIMENTS = ("figure1", "table2", "table3", "figure2", "table4", "table4_check", "table5")


def table_titles(study: Study) -> dict[str, str]:
    titles = {experiment.name: experiment.title for experiment in study.experiments}
    if any(name in titles for name in CLAIM_EXPERIMENTS):
        titles[CLAIMS] = "The paper's claims, tested"
    return titles


def figure_titles(study: Study) -> dict[str, str]:
    titles = {experiment.name: experiment.title for experiment in study.experiments}
    return titles and {**titles, TIME: "Loss against CPU time", POLICY: "The optimal policy"}


def timed_experiment(study: Study) -> Experiment:
    """The one to show against CPU time: that with the most ways to solve each cell."""
    return max(study.experiments, key=lambda experiment: len(experiment.solvers))


def policy_experiment(study: Study) -> Experiment:
    """The one whose optimal policy is shown: that same one, unless another is dynamic."""
    ranked = [timed_experiment(study), *study.experiments]
    return max(ranked, key=lambda experiment: experiment.cells[0].strategy == DYNAMIC)
