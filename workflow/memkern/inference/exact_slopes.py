from memkern.inference.solution import Solution


def with_exact_slopes(solution: Solution) -> Solution:
    return solution
