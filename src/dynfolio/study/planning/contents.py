"""Which tables and figures a study has. The workflow reads this before anything is drawn."""

from dynfolio.problem.problem import DYNAMIC
from dynfolio.spec.design import CLAIMS, POLICY, TIME, Experiment, Study

# The endings of an experiment's further tables and figures. Its own name can have no dot.
PAIRS = ".pairs"
TIMES = ".time"
POLICIES = ".policy"


def summary_name(study: Study) -> str:
    """That of the table of all experiments, which gives way to one of them."""
    is_taken = any(experiment.name.lower() == "summary" for experiment in study.experiments)
    return "summary.all" if is_taken else "summary"


def table_titles(study: Study) -> dict[str, str]:
    titles = {summary_name(study): "Every method in every experiment"} if study.experiments else {}
    for experiment in study.experiments:
        titles[experiment.name] = experiment.title
        if experiment.solvers:
            titles[experiment.name + PAIRS] = f"{experiment.title}: paired differences"
    if study.tests_claims:
        titles[CLAIMS] = "The paper's claims, tested"
    return titles


def figure_titles(study: Study) -> dict[str, str]:
    titles = {}
    for experiment in study.experiments:
        titles[experiment.name] = experiment.title
        if experiment.solvers:
            titles[experiment.name + TIMES] = "Loss against CPU time"
            titles[experiment.name + POLICIES] = "Each policy against the benchmark's"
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
