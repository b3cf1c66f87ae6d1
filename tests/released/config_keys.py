"""Describing what the config's schema allows, and finding what would break a config."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

_LOWER = ("minimum", "exclusiveMinimum", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxItems", "maxProperties")

Node = dict[str, Any]


def _nodes(node: Any, place: str, root: Node) -> Iterator[tuple[str, Node]]:
    """Yield every part of a schema with the key that it describes. ``*`` is any name."""
    if not isinstance(node, dict):
        return
    yield place, node
    if "$ref" in node:
        target = root
        for step in node["$ref"].split("/")[1:]:
            target = target[step]
        yield from _nodes(target, place, root)
    branches = [part for word in ("allOf", "anyOf", "oneOf") for part in node.get(word, ())]
    if "const" in node.get("if", {}):
        branches.append(node["if"])
    for branch in (*branches, node.get("then"), node.get("else")):
        yield from _nodes(branch, place, root)
    for key, inner in node.get("properties", {}).items():
        yield from _nodes(inner, f"{place}.{key}", root)
    yield from _nodes(node.get("additionalProperties"), f"{place}.*", root)
    yield from _nodes(node.get("propertyNames"), f"{place}.<name>", root)
    yield from _nodes(node.get("items"), f"{place}[]", root)


def _summary(nodes: list[Node]) -> Node:
    """Join the alternatives for one key."""
    values, types, limits = set(), set(), {}
    for node in nodes:
        listed = node.get("enum", [node["const"]] if "const" in node else [])
        values |= set(map(json.dumps, listed))
        kinds = [] if listed else node.get("type", ["object"] if "properties" in node else [])
        types |= {kinds} if isinstance(kinds, str) else set(kinds)
        for word in (word for word in (*_LOWER, *_UPPER) if word in node):
            limits[word] = (min if word in _LOWER else max)(
                node[word], limits.get(word, node[word])
            )
    required = [set(node.get("required", ())) for node in nodes if "properties" in node]
    found = {
        "values": sorted(values),
        "types": sorted(types | {"integer"} if "number" in types else types),
        "limits": limits,
        "patterns": sorted({node["pattern"] for node in nodes if "pattern" in node}),
        "required": sorted(set.intersection(*required)) if required else [],
    }
    return {name: value for name, value in found.items() if value}


def describe(schema: Node) -> dict[str, Node]:
    by_key = defaultdict(list)
    for place, node in _nodes(schema, "config", schema):
        by_key[place].append(node)
    return {place: _summary(nodes) for place, nodes in by_key.items()}


def _refused(was: Node, now: Node) -> list[str]:
    if not now.keys() & {"values", "types"}:
        return []
    types = now.get("types", ())
    values = [v for v in was.get("values", ()) if not (v.startswith('"') and "string" in types)]
    lost_values = [value for value in values if value not in now.get("values", ())]
    return lost_values + [kind for kind in was.get("types", ()) if kind not in types]


def breaks(old: dict[str, Node], new: dict[str, Node]) -> Iterator[str]:
    for key, was in old.items():
        if (now := new.get(key)) is None:
            yield f"{key} is gone"
            continue
        for refused in _refused(was, now):
            yield f"{key} refuses {refused}"
        for word, limit in now.get("limits", {}).items():
            before = was.get("limits", {}).get(word)
            if before is None or (limit > before if word in _LOWER else limit < before):
                yield f"{key} has a tighter {word}"
        if set(now.get("patterns", ())) - set(was.get("patterns", ())):
            yield f"{key} has another pattern"
        for name in sorted(set(now.get("required", ())) - set(was.get("required", ()))):
            yield f"{key} requires {name}"
