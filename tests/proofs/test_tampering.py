"""Altered proofs. A change may leave a proof valid, but never with a claim that is false."""

import copy
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

import bnb
from tests.proofs.files import FIRST_LINE, load, pack, unpacked, verdict
from tests.proofs.samples import SAMPLES

STORED = Path(__file__).parent / "version_1"
each_sample = pytest.mark.parametrize("name", SAMPLES)


class Sample:
    def __init__(self, name, tmp_path):
        self.problem, _, self.optimum = SAMPLES[name]
        self.steps, self.path = load(STORED / f"{name}.proof"), tmp_path / "altered"
        self.sign = -1 if self.problem.maximize else 1

    def verdict(self, steps=None, problem=None):
        return verdict(problem or self.problem, steps or self.steps, self.path)

    def claims_too_much(self, found):
        slack = 1e-6 * (1 + abs(self.optimum))
        return found.valid and self.sign * (found.bound - self.optimum) > slack

    def overclaiming(self):
        """The steps, with every bound and every cutoff moved beyond the optimum."""
        steps, beyond = copy.deepcopy(self.steps), self.optimum + self.sign * 1.5
        steps[-1] = {"rule": "end", "status": "stalled", "bound": float(beyond)}
        for step in steps[:-1]:
            for claim in {"bound", "cutoff"} & {*step}:
                step[claim] = max(step[claim], self.sign * (beyond - self.problem.offset))
        return steps


@pytest.fixture
def sample(name, tmp_path):
    return Sample(name, tmp_path)


@each_sample
def test_a_better_claimed_bound(sample):
    assert sample.verdict().valid
    sample.steps[-1]["bound"] = sample.optimum + sample.sign * 0.01
    assert "the steps prove" in sample.verdict().failure
    assert "'end'" not in sample.verdict(sample.overclaiming()).failure


@each_sample
def test_a_false_status_or_point(sample):
    end = sample.steps[-1]
    assert not sample.verdict([*sample.steps[:-1], end | {"status": "infeasible"}])
    assert not sample.verdict([*sample.steps[:-1], end | {"status": "unbounded"}])
    found = sample.verdict([*sample.steps[:-1], end | {"point": end["point"] + 7.5}])
    assert found.status != "optimal"


@pytest.mark.parametrize("name", sorted({*SAMPLES} - {"polytope"}))  # whose leaves are pruned
def test_a_dropped_leaf(sample):
    """Without its steps, a leaf has only its parent's bound."""
    leaves = [s["node"] for s in sample.steps if s["rule"] == "split" and not len(s["children"])]
    valid = [sample.verdict([s for s in sample.steps if s.get("node") != k]).valid for k in leaves]
    assert not all(valid)


@pytest.mark.parametrize(
    "name", ["cut", "knapsack", "mixed-dnn", "mixed-lp", "assignment", "graph"]
)
def test_a_dropped_child(sample):
    split = next(step for step in sample.steps if len(step.get("children", ())) == 2)
    split["children"] = split["children"][:1]
    assert "two children" in sample.verdict().failure


@pytest.mark.parametrize(
    "name, field",
    [
        ("cut", "weights"),
        ("cut", "members"),
        ("cut", "diagonal"),
        ("knapsack", "factors"),
        ("mixed-dnn", "levels"),
        ("mixed-lp", "multipliers"),
        ("mixed-lp", "slopes"),
        ("polytope", "multipliers"),
        ("assignment", "lower_products"),
    ],
)
@pytest.mark.parametrize("change", [np.negative, lambda v: v * np.nan, lambda v: 30.5 * v + 9])
def test_changed_multipliers_invalid_cuts_and_nans(sample, field, change):
    for step in sample.steps:
        if field in step:
            step[field] = change(step[field])
    harmless = (field, change) == ("members", np.negative)  # a square does not see its sign
    assert sample.verdict().valid == harmless


@each_sample
def test_a_nan_is_no_bound(sample):
    for place, step in enumerate(sample.steps):
        for claim in {"bound", "cutoff"} & {*step} if place % 5 == 0 else ():
            steps = [*sample.steps[:place], step | {claim: np.nan}, *sample.steps[place + 1 :]]
            assert not sample.verdict(steps)
    assert not sample.verdict([*sample.steps[:-1], sample.steps[-1] | {"bound": np.nan}])


@pytest.mark.parametrize("name", ["box", "knapsack", "mixed-dnn", "mixed-lp", "polytope", "convex"])
def test_a_problem_with_a_better_optimum(sample):
    problem, better = sample.problem, 0
    for j, change in np.ndindex(problem.size, 2):
        other = problem._with(c=problem.c + (6 * change - 3) * (np.arange(problem.size) == j))
        sample.optimum = bnb.solve(other, gap=1e-7).objective
        better += sample.sign * (sample.steps[-1]["bound"] - sample.optimum) > 1e-3
        assert not sample.claims_too_much(sample.verdict(problem=other))
    assert better


@each_sample
def test_no_change_of_a_field_rescues_a_false_claim(sample):
    """Steps that fail are dropped, so that what follows them is tried too."""
    rng, steps = np.random.default_rng(0), sample.overclaiming()
    for _ in range(60):
        found = sample.verdict(steps)
        assert not found.valid
        step = steps[found.steps - 1]
        field = rng.choice([field for field in step if field not in ("rule", "status")])
        value = np.array(step[field])
        if value.size:
            choices = [0, 1, -1, -value.max(), 2 * value.max(), value.max() + 1]
            value.flat[rng.integers(value.size)] = rng.choice(choices)
        if step["rule"] != "end":
            steps[found.steps - 1 : found.steps] = [step | {field: value}] * (rng.random() < 0.7)


@each_sample
def test_damaged_bytes_neither_crash_nor_allocate(name, sample):
    rng, records = np.random.default_rng(1), unpacked(STORED / f"{name}.proof")
    tracemalloc.start()
    for trial in range(40):
        altered, place = list(records), rng.integers(min(len(records), 12))
        data = bytearray(records[place])
        end = data.index(b"\n") if trial % 2 else len(data)
        for at in rng.integers(end, size=rng.integers(1, 4)):
            data[at] = rng.choice(list(b"0123456789-[]if")) if trial % 2 else rng.integers(256)
        altered[place] = bytes(data)
        pack(sample.path, altered[:13] + altered[13:][-1:])
        if trial % 10 == 0:
            sample.path.write_bytes(sample.path.read_bytes()[: -rng.integers(1, 300)])
        try:
            assert not sample.claims_too_much(bnb.verify(sample.problem, sample.path))
        except bnb.InputError as error:
            assert str(error).startswith(str(sample.path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "not a proof"),
        (b"dnn-bnb proof 2\n", "version"),
        (FIRST_LINE, "without a conclusion"),
        (FIRST_LINE + b"\xff\xff\xff\xff", "too large"),
        (FIRST_LINE + b"\x08\0\0\0" + zlib.compress(b""), "malformed"),
        (FIRST_LINE + b"\x04\0\0\0abcd", "damaged"),
    ],
)
def test_an_unreadable_file_is_named(content, cause, tmp_path):
    (tmp_path / "proof").write_bytes(content)
    with pytest.raises(bnb.InputError, match=cause):
        bnb.verify(bnb.QUBO([[1]]), tmp_path / "proof")
