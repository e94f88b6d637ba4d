"""One package a kind of search space: its presolve, root, relaxation, branching and heuristics.

A problem's `_family` names the package. For `solve`, its module `planning` offers

    plan(problem, options, clock) -> Plan

and for `bound`, with the types of `bnb.families.bounder`, its module `bounds` offers

    relaxations(problem) -> {name: methods}    those that apply to this problem
    bounder(problem, request, clock) -> Bounder

`bounder` is asked only for a listed relaxation and method. Before it allocates, it calls
`request.check_memory`. Both `plan` and `bounder` work on a minimization without the offset:
the user's objective, negated if it is maximized.

Only these modules and `bnb.bounding` call `relax` and `heuristics`.
"""
