"""Reading the Open-PSA Model Exchange Format. What is not supported is refused by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from nuitwin_models.errors import ModelError
from nuitwin_models.studies.fault_trees.mef_elements import Element, parse
from nuitwin_models.studies.fault_trees.mef_expressions import ANY_COUNT, FUNCTIONS, SHARES
from nuitwin_models.studies.fault_trees.tree import (
    Branch,
    EventTree,
    FaultTree,
    Formula,
    Logic,
    names_in,
    negate,
)

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_KINDS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
}
_MAX_BRANCHES = 100_000
_MAX_GROUP = 12


@dataclass(frozen=True)
class _Definition:
    kind: str
    name: str  # As results show it: the plain name if public, the whole path if private.
    element: Element
    scope: str


def read_mef(paths: Sequence[Path], mission_time_h: float) -> FaultTree:
    """Read one model from one or more files."""
    reader = _Reader(mission_time_h)
    for path in paths:
        reader.declare(parse(path), scope="", private=False)
    try:
        return reader.tree(", ".join(map(str, paths)))
    except RecursionError:
        raise ModelError(f"{paths[0]}: parameters or branches are chained too deeply.") from None


class _Reader:
    def __init__(self, mission_time_h: float) -> None:
        self._mission_time_h = mission_time_h
        self._definitions: list[_Definition] = []
        self._by_path: dict[tuple[bool, str], _Definition] = {}
        self._public: dict[tuple[bool, str], _Definition] = {}
        self._event_trees: dict[str, Element] = {}
        self._initiators: list[Element] = []
        self._groups: list[tuple[Element, str, list[str]]] = []
        self._parameters: dict[str, float | None] = {}
        self._notes: dict[str, None] = {}

    def declare(self, container: Element, scope: str, private: bool) -> None:
        for element in container.body:
            role = element.attributes.get("role")
            hidden = private if role is None else role == "private"
            if element.tag == "model-data":
                self.declare(element, "", False)
            elif element.tag in _CONTAINERS:
                self.declare(element, _join(scope, element["name"]), hidden)
            elif element.tag in _KINDS:
                self._define(_KINDS[element.tag], element, scope, hidden)
            elif element.tag == "define-CCF-group":
                members = [m for part in element.body if part.tag == "members" for m in part.body]
                names = [self._define("member", m, scope, hidden) for m in members]
                self._groups.append((element, scope, names))
            elif element.tag == "define-event-tree":
                if self._event_trees.setdefault(element["name"], element) is not element:
                    element.refuse(f'event tree "{element["name"]}" is defined twice. Keep one.')
            elif element.tag == "define-initiating-event":
                self._initiators.append(element)
            else:
                element.unsupported()

    def _define(self, kind: str, element: Element, scope: str, private: bool) -> str:
        space, path = kind == "parameter", _join(scope, element["name"])
        definition = _Definition(kind, path if private else element["name"], element, scope)
        earlier = self._by_path.setdefault((space, path), definition)
        if earlier is definition and not (private and scope):
            earlier = self._public.setdefault((space, element["name"]), definition)
        if earlier is not definition:
            element.refuse(
                f'"{element["name"]}" is already defined in {earlier.element.place}. Keep one.'
            )
        self._definitions.append(definition)
        return definition.name

    def tree(self, source: str) -> FaultTree:
        events: dict[str, float] = {}
        gates: dict[str, Logic] = {}
        houses, labels = {}, {}
        for item in self._definitions:
            element = item.element
            if item.kind == "gate":
                gates[item.name] = self._logic(element.only("formula"), item.scope)
            elif item.kind == "basic-event":
                events[item.name] = self._probability(element.only("probability"), item.scope)
            elif item.kind == "house-event":
                houses[item.name] = element.only("constant").truth() if element.body else False
            for label in element.children:
                if label.tag == "label" and item.kind != "parameter":
                    labels[item.name] = " ".join(label.text.split())
        for group, scope, members in self._groups:
            shared = self._common_causes(group, scope, members)
            names = {causes: f"[{' '.join(causes)}]" for causes in shared}
            events |= {names[causes]: p for causes, p in shared.items()}
            for member in members:
                gates[member] = Formula("or", tuple(names[c] for c in shared if member in c))
        trees = self._all_event_trees()
        used = {n for logic in gates.values() for n in names_in(logic)}
        used |= {n for tree in trees for branch in tree.branches for n in names_in(branch.logic)}
        for _, _, members in self._groups:
            for unused in set(members) - used:  # It would otherwise pass for a top event.
                del gates[unused]
        return FaultTree(events, gates, houses, trees, labels, None, tuple(self._notes), source)

    def _find(self, reference: Element, scope: str) -> _Definition:
        space, name = reference.tag == "parameter", reference["name"]
        found = (scope and self._by_path.get((space, _join(scope, name)))) or (
            self._by_path if "." in name else self._public
        ).get((space, name))
        found = found or self._public.get((space, name))
        if not found:
            reference.refuse(f'"{name}" is not defined. Define it, or pass the file that does.')
        wanted = reference.attributes.get("type", reference.tag)
        kind = "basic-event" if found.kind == "member" else found.kind
        if wanted not in ("event", kind):
            reference.refuse(f'"{name}" is a {kind}, not a {wanted}. Refer to it as <{kind}>.')
        return found

    def _logic(self, element: Element, scope: str) -> Logic:
        tag = element.tag
        if tag in ("event", "gate", "basic-event", "house-event"):
            return self._find(element, scope).name
        if tag == "constant":
            return element.truth()
        if tag == "not":
            return negate(self._logic(element.only("input"), scope))
        inputs = tuple(self._logic(child, scope) for child in element.body)
        match tag:
            case "and" | "or" | "xor":
                return Formula(tag, inputs)
            case "nand" | "nor":
                return negate(Formula("and" if tag == "nand" else "or", inputs))
            case "atleast":
                return Formula("atleast", inputs, element.whole("min"))
            case "cardinality":
                low, high = element.whole("min"), element.whole("max")
                enough = low == 0 or Formula("atleast", inputs, low)
                too_many = high < len(inputs) and Formula("atleast", inputs, high + 1)
                return Formula("and", (enough, negate(too_many)))
            case "iff" | "imply" if len(inputs) != 2:
                element.refuse(f"<{tag}> has {len(inputs)} inputs. Give it two.")
            case "iff":
                return negate(Formula("xor", inputs))
            case "imply":
                return Formula("or", (negate(inputs[0]), inputs[1]))
        element.unsupported()

    def _probability(self, element: Element, scope: str) -> float:
        if not 0 <= (value := self._value(element, scope)) <= 1:
            element.refuse(f"{value:g} is not a probability. Give a number from 0 to 1.")
        return value

    def _value(self, element: Element, scope: str) -> float:
        if element.tag in ("float", "int"):
            return element.number("value")
        if element.tag == "bool":
            return float(element.truth())
        if element.tag == "parameter":
            return self._parameter(self._find(element, scope))
        if element.tag in ("system-mission-time", "mission-time"):
            self._note_unit(element)
            self._notes[f"The mission time is {self._mission_time_h:g} h."] = None
            return self._mission_time_h
        if element.tag not in FUNCTIONS:
            element.unsupported()
        arguments = [self._value(child, scope) for child in element.body]
        forms = FUNCTIONS[element.tag]
        function = forms.get(len(arguments), forms.get(ANY_COUNT) if arguments else None)
        if function is None:
            counts = " or ".join("some" if n == ANY_COUNT else str(n) for n in forms)
            element.refuse(
                f"<{element.tag}> with {len(arguments)} arguments is not supported. Give {counts}."
            )
        if element.tag.endswith("-deviate"):
            self._notes["Each distribution in the file stands for its mean."] = None
        try:
            return float(function(*arguments))
        except (ValueError, ArithmeticError) as error:
            element.refuse(f"<{element.tag}> has no value: {error}. Check its arguments.")

    def _note_unit(self, element: Element) -> None:
        unit = element.attributes.get("unit", "hours")
        if unit in ("years", "years-1", "fit"):
            self._notes[
                f'A value has unit="{unit}". Units are not converted, and the mission time is '
                "in hours."
            ] = None

    def _parameter(self, parameter: _Definition) -> float:
        if parameter.name not in self._parameters:
            self._note_unit(parameter.element)
            self._parameters[parameter.name] = None
            value = self._value(parameter.element.only("expression"), parameter.scope)
            self._parameters[parameter.name] = value
        known = self._parameters[parameter.name]
        if known is None:
            parameter.element.refuse(f'parameter "{parameter.name}" depends on itself. Mend it.')
        return known

    def _common_causes(
        self, group: Element, scope: str, members: list[str]
    ) -> dict[tuple[str, ...], float]:
        """Return the probability that each subset of a group fails from one cause."""
        parts = {part.tag: part for part in group.body}
        size, model = len(members), group["model"]
        if model not in SHARES:
            group.refuse(f'model="{model}" is not supported. Use one of {", ".join(SHARES)}.')
        if "distribution" not in parts or not {"factor", "factors"} & parts.keys() or size < 2:
            group.refuse("a group needs two or more <members>, a <distribution> and its factors.")
        if size > _MAX_GROUP and model != "beta-factor":
            group.refuse(f"over {_MAX_GROUP} members. Use the beta-factor model, or split it.")
        total = self._probability(parts["distribution"].only("expression"), scope)
        listed = parts["factors"].body if "factors" in parts else [parts["factor"]]
        listed = sorted(listed, key=lambda f: f.whole("level") if "level" in f.attributes else 0)
        factors = [self._probability(factor.only("expression"), scope) for factor in listed]
        try:
            shares = SHARES[model](size, factors)
        except ValueError as error:
            group.refuse(str(error))
        return {
            causes: total * share
            for count, share in enumerate(shares, start=1)
            if share
            for causes in combinations(members, count)
        }

    def _all_event_trees(self) -> tuple[EventTree, ...]:
        started = [(e["name"], e["event-tree"], e) for e in self._initiators if not e.body]
        for element in self._initiators:
            for child in element.body:
                child.unsupported()
        started = started or [(name, name, e) for name, e in self._event_trees.items()]
        return tuple(
            EventTree(name, tuple(self._enter(tree, origin, Branch("", True), ())))
            for name, tree, origin in started
        )

    def _enter(
        self, name: str, origin: Element, so_far: Branch, seen: tuple[Element, ...]
    ) -> list[Branch]:
        if name not in self._event_trees:
            origin.refuse(f'event tree "{name}" is not defined. Pass the file that defines it.')
        tree = self._event_trees[name]
        for part in tree.body:
            if part.tag == "initial-state":
                return self._walk(part, tree, so_far, seen)
        tree.refuse(f'event tree "{name}" has no <initial-state>. Add it.')

    def _walk(
        self, block: Element, tree: Element, so_far: Branch, seen: tuple[Element, ...]
    ) -> list[Branch]:
        if any(block is earlier for earlier in seen):
            block.refuse("this branch leads back to itself. Break the loop.")
        seen = (*seen, block)
        logic, factor = [so_far.logic], so_far.factor
        for step in block.body:
            if step.tag == "collect-formula":
                logic.append(self._logic(step.only("formula"), ""))
                continue
            if step.tag == "collect-expression":
                factor *= self._value(step.only("expression"), "")
                continue
            if step is not block.body[-1] and step.tag in ("fork", "sequence", "branch"):
                step.refuse(f"<{step.tag}> must come last in its branch. Move it there.")
            here = Branch(so_far.outcome, Formula("and", tuple(logic)), factor, so_far.steps)
            if step.tag == "fork":
                branches: list[Branch] = []
                for path in step.body:
                    steps = (*here.steps, (step["functional-event"], path["state"]))
                    branches += self._walk(path, tree, replace(here, steps=steps), seen)
                    if len(branches) > _MAX_BRANCHES:
                        step.refuse(f"over {_MAX_BRANCHES:,} paths. Split the event tree.")
                return branches
            if step.tag == "event-tree":
                return self._enter(step["name"], step, here, seen)
            if step.tag not in ("sequence", "branch"):
                step.unsupported()
            outcome = step["name"] if step.tag == "sequence" else ""
            return self._walk(self._target(step, tree), tree, replace(here, outcome=outcome), seen)
        if block.tag != "define-sequence":
            block.refuse("this branch has no end. Finish it with <fork>, <sequence> or <branch>.")
        return [Branch(so_far.outcome, Formula("and", tuple(logic)), factor, so_far.steps)]

    def _target(self, step: Element, tree: Element) -> Element:
        others = self._event_trees.values() if step.tag == "sequence" else ()
        for part in (part for owner in (tree, *others) for part in owner.body):
            if part.tag == f"define-{step.tag}" and part["name"] == step["name"]:
                return part
        step.refuse(f'{step.tag} "{step["name"]}" is not defined. Add <define-{step.tag}>.')


def _join(scope: str, name: str) -> str:
    return f"{scope}.{name}" if scope else name
