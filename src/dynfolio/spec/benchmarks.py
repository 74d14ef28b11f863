"""Whether a problem can have the benchmark that its experiment asks for."""

from dynfolio.core.errors import InputError, blaming
from dynfolio.problem.problem import Problem
from dynfolio.solvers.registry import GRID_METHOD, make_method
from dynfolio.solvers.solution import check_solvable
from dynfolio.spec.design import BOUND, COS


def check_benchmark(problem: Problem, asked: str | None) -> None:
    """This is done before any job, and for a fitted model, once it has been fitted."""
    if asked == COS:
        try:
            check_solvable(problem, make_method(COS), None)
        except InputError as error:
            cause = str(error).partition("; use ")[0]
            raise InputError(f"benchmark: {cause}; leave this key out") from None
    elif problem.is_beyond_the_tilt:
        if asked == BOUND:
            raise InputError(
                "benchmark: a bound is known only for power utility in a Gaussian model, with no "
                "flows, index or menu; leave this key out"
            )
        with blaming("the benchmark"):
            check_solvable(problem, make_method(GRID_METHOD), None)
