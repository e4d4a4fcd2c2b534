"""Writing rules out as a network of words."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from kws.graph.grammar.network import MAX_ARCS, TOO_LARGE, Tags, WordNetwork
from kws.graph.grammar.syntax import Alternatives, Expansion, Repeat, Rule, RuleReference, Series, Tagged, Token, brief


class _Task(NamedTuple):
    """Join two states by an expansion. The score goes on its first arcs, and the tags on its last."""

    expansion: Expansion
    source: int
    goal: int
    score: float
    tags: Tags
    within: Mapping[Rule, tuple[int, int]]  # the recursive rules that are being written, with their two ends


def expand(public: Sequence[Rule], network: WordNetwork) -> None:
    """Add the phrases of some rules, whose references are resolved."""
    sizes = _sizes(public)
    largest = max(sizes.values(), default=0)
    for rule in public:
        network.blame = lambda message, rule=rule: rule.place.error(f"<{brief(rule.name)}> {message}")  # type: ignore[misc]
        if sizes.get(rule, largest) > MAX_ARCS:
            raise network.blame(TOO_LARGE)
        network.end(goal := network.state(), rule.name)
        tasks = [_Task(RuleReference(rule.name, rule.place, rule), 0, goal, 0.0, (), {})]
        while tasks:
            parts = _parts(tasks.pop(), network, sizes)
            network.spend(sum(1 + len(part.tags) for part in parts))
            tasks += reversed(parts)


def _parts(task: _Task, network: WordNetwork, finite: Container[Rule]) -> list[_Task]:
    """Do the outermost step of a task, and return what is left."""
    expansion, source, goal, score, tags, within = task
    match expansion:
        case Token(text, place):
            if complaint := network.say(source, goal, text, score, tags):
                raise place.error(complaint)
        case Series([]):
            network.link(source, goal, score, tags)
        case Series(items):
            stops, last = [source, *(network.state() for _ in items[1:]), goal], len(items) - 1
            return [
                _Task(item, stops[i], stops[i + 1], 0.0 if i else score, tags if i == last else (), within)
                for i, item in enumerate(items)
            ]
        case Alternatives(options):
            return [_Task(item, source, goal, score + own, tags, within) for own, item in options]
        case Tagged(item, tag):
            return [_Task(item, source, goal, score, (tag, *tags), within)]
        case Repeat(item):
            first, last = network.state(), network.state()
            network.link(source, first, score)
            network.link(last, first)
            network.link(last, goal, 0.0, tags)
            return [_Task(item, first, last, 0.0, (), within)]
        case RuleReference(name, place, Rule() as rule):
            if rule in finite:
                return [_Task(rule.expansion, source, goal, score, tags, within)]
            if rule not in within:
                network.spend(len(within) // 8)
                first, last = network.state(), network.state() if tags else goal
                network.link(source, first, score)
                if tags:
                    network.link(last, goal, 0.0, tags)
                return [_Task(rule.expansion, first, last, 0.0, (), {**within, rule: (first, last)})]
            if goal != within[rule][1]:
                raise place.error(
                    f"<{brief(name)}> refers to itself before its end, so the grammar may not be finite-state; "
                    "put the reference last, or repeat with + or *"
                )
            network.link(source, within[rule][0], score, tags)
    return []


def _sizes(public: Sequence[Rule]) -> dict[Rule, int]:
    """Each rule's tokens once it is written out. Those from which references lead into a cycle are left out."""
    users: dict[Rule, list[Rule]] = {rule: [] for rule in public}
    rules = list(public)
    for rule in rules:
        for used in filter(None, (reference.rule for reference in rule.references)):
            if used not in users:
                rules.append(used)
            users.setdefault(used, []).append(rule)
    tokens, unknown = {rule: rule.tokens for rule in rules}, {rule: len(rule.references) for rule in rules}
    finite = [rule for rule in rules if not rule.references]
    for rule in finite:
        for user in users[rule]:
            tokens[user] = min(tokens[user] + tokens[rule], MAX_ARCS + 1)
            unknown[user] -= 1
            if not unknown[user]:
                finite.append(user)
    return {rule: tokens[rule] for rule in finite}
