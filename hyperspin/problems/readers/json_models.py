"""Binary quadratic models as JSON: dimod's `to_serializable`, and bqpjson."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.foreign import SAVE_AS_JSON
from hyperspin.problems.readers.found import Pairs
from hyperspin.problems.readers.objects import model_terms
from hyperspin.problems.readers.options import Options, chosen_instance
from hyperspin.problems.readers.source import library_errors
from optics_model.couplings import Floats

_ABOVE = re.compile(r"(?:\s*(?://|```).*\n)*")  # comments, or the fence of a block pasted from Markdown
JSON_START = re.compile(_ABOVE.pattern + r"""\s*(?:\[\s*)?\{\s*["'}/]""")
_DECLARED_SIZE = re.compile(r'"num_(variables|interactions)"\s*:\s*(\d{1,30})')
_Object = dict[str, Any]


def parsed_json(text: str) -> Any:
    limits.check_tree_text(len(text))
    if (above := _ABOVE.match(text)) and above[0]:  # empty lines keep the parser's line numbers right
        text = "\n" * above[0].count("\n") + text[above.end() :].rstrip().removesuffix("```")
    with library_errors("JSON file"):
        try:
            return json.loads(text)
        except RecursionError:
            raise InputError("its lists and objects are nested past the limit of Python's parser") from None


def label_of(value: Any, depth: int = 0) -> Hashable:
    """JSON writes a tuple as a list, and some writers make 7.0 of 7."""
    limits.check_nesting(depth)
    if isinstance(value, dict):
        raise InputError("a label must be a number, a text or a list of those, not an object")
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return tuple(label_of(item, depth + 1) for item in value) if isinstance(value, list) else value


def read_json(text: str, options: Options) -> Pairs:
    """One model, or a list of them."""
    for size in _DECLARED_SIZE.finditer(text):
        (limits.check_spins if size[1] == "variables" else limits.check_edges)(int(size[2]))
    content = parsed_json(text)
    models = content if isinstance(content, list) and content and _reader(content[0]) else [content]
    model = models[chosen_instance(options.instance, len(models))]
    if reader := _reader(model):
        return reader(model, options.reading)
    if isinstance(model, dict) and "nodes" in model:
        raise InputError(
            "this is a graph as node-link JSON, which is not read: load it with networkx.node_link_graph, "
            "and save it with networkx.write_graphml"
        )
    raise InputError(f"this JSON is neither a binary quadratic model of dimod nor bqpjson: {SAVE_AS_JSON}")


def _reader(model: Any) -> Callable[[_Object, str | None], Pairs] | None:
    if not isinstance(model, dict):
        return None
    if "variable_domain" in model or "variable_ids" in model:
        return _bqpjson
    return _dimod if "linear_biases" in model or model.get("type") == "BinaryQuadraticModel" else None


def _dimod(model: _Object, reading: str | None) -> Pairs:
    if model.get("use_bytes"):
        raise InputError("the model was serialised with use_bytes=True: save it again without")
    labels = _labels(model, "variable_labels")
    linear, quadratic = (_numbers(_list(model, key), key) for key in ("linear_biases", "quadratic_biases"))
    head, tail = (_places(model, key, len(labels)) for key in ("quadratic_head", "quadratic_tail"))
    _check_lengths(model, "num_variables", "variable_labels", "linear_biases")
    _check_lengths(model, "num_interactions", "quadratic_biases", "quadratic_head", "quadratic_tail")
    offset, vartype = _number(model, "offset", 0), _entry(model, "variable_type")
    return model_terms(labels, linear, (head, tail, quadratic), offset, vartype, reading)


def _check_lengths(model: _Object, declared: str, first: str, *others: str) -> None:
    count = len(model[first])
    for key in others:
        if len(model[key]) != count:
            raise InputError(f"{first} has {count:,} entries, and {key} {len(model[key]):,}")
    if model.get(declared, count) != count:
        raise InputError(f"{declared} is {model[declared]!r:.40}, and {first} has {count:,} entries")


def _bqpjson(model: _Object, reading: str | None) -> Pairs:
    """Its value is scale × (offset + the terms), and its terms name variables by their ids."""
    labels = _labels(model, "variable_ids")
    index = {label: k for k, label in enumerate(labels)}

    def column(key: str, name: str) -> list[Any]:
        terms = _list(model, key)
        for k, term in enumerate(terms):
            if not isinstance(term, dict) or name not in term:
                raise InputError(f"{key}[{k}] lacks {name!r}")
        return [term[name] for term in terms]

    def places(key: str, name: str) -> NDArray[np.int64]:
        ids = [label_of(value) for value in column(key, name)]
        for k, label in enumerate(ids):
            if label not in index:
                raise InputError(f"{key}[{k}]: {label!r:.40} is not among the variable_ids")
        return np.array([index[label] for label in ids], np.int64)

    linear, quadratic = (_numbers(column(key, "coeff"), key) for key in ("linear_terms", "quadratic_terms"))
    linear = np.bincount(places("linear_terms", "id"), linear, len(labels)).astype(np.float64)
    tail, head = (places("quadratic_terms", name) for name in ("id_tail", "id_head"))
    offset, vartype = _number(model, "offset", 0), _entry(model, "variable_domain")
    terms = model_terms(labels, linear, (tail, head, quadratic), offset, vartype, reading)
    return replace(terms, scale=_number(model, "scale", 1))


def _entry(model: _Object, key: str) -> Any:
    if key not in model:
        raise InputError(f"the model lacks {key!r}")
    return model[key]


def _list(model: _Object, key: str) -> list[Any]:
    if not isinstance(values := _entry(model, key), list):
        raise InputError(f"{key} must be a list")
    limits.check_edges(len(values))
    return values


def _labels(model: _Object, key: str) -> list[Hashable]:
    limits.check_spins(len(values := _list(model, key)))
    labels = [label_of(value) for value in values]
    if len(set(labels)) < len(labels):
        raise InputError(f"{key} names a variable twice")
    return labels


def _fault(value: Any) -> str | None:
    """Why `value` is no coefficient."""
    if isinstance(value, str):
        return f"{value!r:.40} is text, where a number belongs"
    if type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return None
    return f"{value!r:.40} is not a finite number"


def _number(model: _Object, key: str, default: float) -> float:
    if fault := _fault(value := model.get(key, default)):
        raise InputError(f"{key}: {fault}")
    return float(value)


def _numbers(values: list[Any], key: str) -> Floats:
    for k, value in enumerate(values):
        if fault := _fault(value):
            raise InputError(f"{key}[{k}]: {fault}")
    return np.array(values, np.float64)


def _places(model: _Object, key: str, n: int) -> NDArray[np.int64]:
    places = _numbers(_list(model, key), key)
    for k in np.flatnonzero((places < 0) | (places >= n) | (places != np.rint(places)))[:1]:
        raise InputError(f"{key}[{k}]: {places[k]:g} is not the index of a variable, from 0 to {n - 1}")
    return places.astype(np.int64)
