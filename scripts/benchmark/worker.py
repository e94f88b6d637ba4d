"""What runs inside a timed process. Each function imports its own solver and nothing else."""

import json
import sys
import time
from typing import Any

WARM_UP = 1.0  # seconds on the same instance, which load or compile the kernels that it needs


def ours(path: str, command: str, options: dict[str, Any]) -> dict[str, Any]:
    import bnb

    call = getattr(bnb, command)
    call(bnb.read(path), **options | {"time_limit": min(WARM_UP, options["time_limit"])})
    problem = bnb.read(path)  # anew, so that nothing it has cached is carried over
    start = time.perf_counter()
    result = call(problem, **options)
    return result.to_dict() | {"seconds": time.perf_counter() - start}


def scip(path: str, parameters: dict[str, float]) -> dict[str, Any]:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams(parameters)
    start = time.perf_counter()
    model.optimize()
    seconds, bound = time.perf_counter() - start, model.getDualbound()
    return {
        "status": model.getStatus(),
        "seconds": seconds,
        "bound": None if model.isInfinity(abs(bound)) else bound,
        "values": {v.name: model.getVal(v) for v in model.getVars()} if model.getNSols() else None,
    }


def scs(path: str, cones: dict[str, Any], eps: float, time_limit: float) -> dict[str, Any]:
    import numpy as np
    import scs
    from scipy import sparse

    data = {"A": sparse.load_npz(f"{path}.A.npz"), **np.load(f"{path}.npz")}
    tiny = {"A": -sparse.eye_array(3, format="csc"), "b": np.ones(3), "c": np.array([1.0, 0, 1])}
    scs.solve(tiny, {"s": [2]}, verbose=False)  # loads its linear algebra
    limits = {"time_limit_secs": time_limit, "max_iters": 10**9}
    start = time.perf_counter()
    info = scs.solve(data, cones, eps_abs=eps, eps_rel=eps, verbose=False, **limits)["info"]
    values = [info["dobj"], info["pobj"]]
    return {"status": info["status"], "seconds": time.perf_counter() - start, "values": values}


if __name__ == "__main__":
    function: Any = {"ours": ours, "scip": scip, "scs": scs}[sys.argv[1]]
    print("\n" + json.dumps(function(*json.loads(sys.argv[2]))))
