"""Which tables and figures a study has. The workflow reads this before anything is drawn."""

from dynfolio.problem.problem import DYNAMIC
from dynfolio.spec.design import CLAIMS, POLICY, TIME, Experiment, Study


def table_titles(study: Study) -> dict[str, str]:
    titles = {experiment.name: experiment.title for experiment in study.experiments}
    if study.tests_claims:
        titles[CLAIMS] = "The paper's claims, tested"
    return titles


def figure_titles(study: Study) -> dict[str, str]:
    titles = {experiment.name: experiment.title for experiment in study.experiments}
    if titles:  # a study of back-tests alone has no overviews
        titles[TIME] = "Loss against CPU time"
        titles[POLICY] = "The optimal policy"
    return titles


def timed_experiment(study: Study) -> Experiment:
    """The one to show against CPU time: that with the most ways to solve each cell."""
    return max(study.experiments, key=lambda experiment: len(experiment.solvers))


def policy_experiment(study: Study) -> Experiment:
    """The one whose optimal policy is shown: that same one, unless only another is dynamic."""
    timed = timed_experiment(study)
    for experiment in (timed, *study.experiments):
        if experiment.cells[0].strategy == DYNAMIC:
            return experiment
    return timed
