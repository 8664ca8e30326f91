"""Find the changes between two OpenAPI descriptions that would break a client of the older.

Adding routes, optional fields, alternatives and enumerated values is allowed.
"""

import math

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def breaking_changes(old, new):
    """One sentence for each."""
    found = []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            after = new["paths"].get(path, {}).get(method)
            changes = _operation(old, new, before, after) if after else ["is gone"]
            found += [f"{method.upper()} {path} {change}" for change in changes]
    return found


def _operation(old, new, before, after):
    if before["operationId"] != after["operationId"]:
        yield "has another operation id"
    sent = _Comparison(old, new, is_request=True)
    yield from sent.changes(_parameters(before), _parameters(after), "parameters")
    yield from sent.contents(before.get("requestBody", {}), after.get("requestBody", {}), "request")
    received = _Comparison(old, new, is_request=False)
    for status, response in before["responses"].items():
        yield from received.contents(response, after["responses"].get(status, {}), status)


def _parameters(operation):
    """The parameters as if they were the fields of an object."""
    named = {f"{each['name']} in {each['in']}": each for each in operation.get("parameters", [])}
    return {
        "properties": {name: each["schema"] for name, each in named.items()},
        "required": [name for name, each in named.items() if each.get("required")],
    }


def _alternatives(description, schema):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return _alternatives(description, description["components"]["schemas"][name])
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return [each for choice in choices for each in _alternatives(description, choice)]
    return [schema]


def _values(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", []))


def _tag(schema):
    """What tells one law or schedule from another."""
    return schema.get("properties", {}).get("type", {}).get("const")


class _Comparison:
    def __init__(self, old, new, *, is_request):
        self._old, self._new, self._is_request = old, new, is_request
        self._compared = {}

    def contents(self, before, after, where):
        for media_type, content in before.get("content", {}).items():
            if now := after.get("content", {}).get(media_type):
                yield from self.changes(content["schema"], now["schema"], where)
            else:
                yield f"{where} is no longer {media_type}"

    def changes(self, before, after, where):
        if self._is_request and "default" in before and before["default"] != after.get("default"):
            yield f"{where} has another default"
        olds, news = _alternatives(self._old, before), _alternatives(self._new, after)
        for old in olds:
            rivals = [
                new for new in news if self._can_stand_for(old, new) and _tag(new) == _tag(old)
            ]
            outcomes = [self._one(old, new, where) for new in rivals]
            yield from min(outcomes, key=len, default=[f"{where} lost a type"])
        if not self._is_request and not all(
            any(self._can_stand_for(old, new) for old in olds) for new in news
        ):
            yield f"{where} may have a new type"

    def _can_stand_for(self, old, new):
        pair = (old.get("type"), new.get("type"))
        return pair[0] == pair[1] or (self._is_request and pair == ("integer", "number"))

    def _one(self, old, new, where):
        # Laws nest, so a pair may be met again while it is being compared.
        pair = (id(old), id(new))
        if pair not in self._compared:
            self._compared[pair] = []
            self._compared[pair] = [*self._limits(old, new, where), *self._fields(old, new, where)]
        return self._compared[pair]

    def _limits(self, old, new, where):
        if _values(new) and (
            _values(old) - _values(new) or (self._is_request and not _values(old))
        ):
            yield f"{where} lost a value"
        if self._is_request and (
            any(new.get(name, -math.inf) > old.get(name, -math.inf) for name in _LOWER_BOUNDS)
            or any(new.get(name, math.inf) < old.get(name, math.inf) for name in _UPPER_BOUNDS)
            or new.get("pattern") not in (None, old.get("pattern"))
        ):
            yield f"{where} has a tighter limit"

    def _fields(self, old, new, where):
        for name, before in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.changes(before, new["properties"][name], f"{where}.{name}")
            else:
                yield f"{where}.{name} is gone"
        for part in ("items", "additionalProperties"):
            if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
                yield from self.changes(old[part], new[part], f"{where}[]")
        was, now = set(old.get("required", [])), set(new.get("required", []))
        for name in sorted(now - was if self._is_request else was - now):
            yield f"{where}.{name} is now {'required' if self._is_request else 'optional'}"
