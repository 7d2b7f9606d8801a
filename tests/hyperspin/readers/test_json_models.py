import gzip
import json

import dimod
import numpy as np
import pytest

from hyperspin import InputError

from .reference import CASES, states, values

DIMOD = json.loads((CASES / "model.json").read_text())
BQPJSON = {
    "version": "1.0.0",
    "id": 0,
    "metadata": {},
    "variable_ids": [7, 3],
    "variable_domain": "boolean",
    "scale": 0.5,
    "offset": 10,
    "linear_terms": [{"id": 3, "coeff": -2}],
    "quadratic_terms": [{"id_tail": 3, "id_head": 7, "coeff": 1}, {"id_tail": 7, "id_head": 3, "coeff": 5}],
}


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimods_json_has_dimods_labels_and_energies(read, vartype):
    labels = ["é", 4, ("x", (1, 2)), "alone"]
    linear, quadratic = dict(zip(labels, [1, -2.5, 3, 0], strict=True)), {("é", 4): 2, (4, labels[2]): -7}
    model = dimod.BinaryQuadraticModel(linear, quadratic, 4.5, vartype)
    problem = read(gzip.compress(json.dumps(model.to_serializable(), indent=1).encode()))
    samples = [s if vartype == "SPIN" else (s + 1) // 2 for s in states(4)]
    assert values(problem) == list(model.energies((np.array(samples, int), problem.labels)))


def test_bqpjson_scales_the_terms_and_the_offset(read):
    problem = read(json.dumps(BQPJSON))
    assert (problem.reading, problem.labels, values(problem)) == ("qubo", [7, 3], [5, 4, 5, 7])
    assert values(read(json.dumps(BQPJSON | {"variable_domain": "spin"}))) == [9, 1, 3, 7]
    assert values(read(json.dumps(BQPJSON | {"linear_terms": [], "quadratic_terms": []}))) == [5] * 4


def test_json_that_was_pasted_or_rewritten(read):
    text = json.dumps(BQPJSON | {"variable_ids": [7.0, 3.0]})
    assert str(read(f"```json\n// saved today\n{text}\n```\n").labels) == "[7, 3]"


def test_a_list_holds_several_problems(read):
    assert read(json.dumps([DIMOD, BQPJSON]), instance=2).labels == [7, 3]
    assert read("[[0, 1], [1, 0]]", "matrix.json").reading == "couplings"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([DIMOD, DIMOD], "holds 2 problems"),
        (DIMOD | {"use_bytes": True}, "use_bytes"),
        (DIMOD | {"variable_type": "INTEGER"}, "only spins and binary"),
        (DIMOD | {"variable_labels": ["a", "a"]}, "names a variable twice"),
        (DIMOD | {"variable_labels": ["a", {}]}, "not an object"),
        (DIMOD | {"linear_biases": [1]}, "variable_labels has 2 entries, and linear_biases 1"),
        (DIMOD | {"num_interactions": 2}, "num_interactions is 2, and quadratic_biases has 1"),
        (DIMOD | {"linear_biases": [1, "2"]}, r"linear_biases\[1\]: '2' is text"),
        (DIMOD | {"quadratic_biases": [float("nan")]}, "nan is not a finite"),
        (DIMOD | {"offset": 10**400}, "offset: .* is not a finite"),
        (DIMOD | {"quadratic_tail": [2]}, "2 is not the index"),
        (DIMOD | {"quadratic_tail": [0]}, "joins 'a' to itself"),
        (DIMOD | {"quadratic_head": None}, "must be a list"),
        ({"type": "BinaryQuadraticModel"}, "lacks 'variable_labels'"),
        (BQPJSON | {"linear_terms": [{"id": 5, "coeff": 1}]}, "5 is not among the variable_ids"),
        (BQPJSON | {"linear_terms": [{"id": 3}]}, r"linear_terms\[0\] lacks 'coeff'"),
        (BQPJSON | {"scale": -1}, "scale must be positive"),
        ({"nodes": []}, "node-link"),
        ({"type": "SampleSet"}, "neither .* dimod nor bqpjson"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(json.dumps(content))


def test_a_model_is_whole_and_has_one_reading(read):
    with pytest.raises(InputError, match=r"not a readable JSON file: .* line 1"):
        read(json.dumps(DIMOD)[:-5])
    with pytest.raises(InputError, match="read as qubo, not maxcut"):
        read(json.dumps(DIMOD), reading="maxcut")
