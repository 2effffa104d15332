"""Evaluate many sums over the network in little more than two passes.

A term is the sum over all states, with windows on a few links. Up to its first window it agrees
with the plain forward pass, and after its last with the plain backward pass, so only the stretch
between is its own. Terms that begin alike share that too: they form a prefix tree.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rarely.analytic.loss.elimination.reduction import Link
from rarely.analytic.loss.elimination.steps import Step
from rarely.analytic.loss.elimination.vectors import Window

Term = Mapping[Link, Window]
_Change = tuple[int, tuple[tuple[Link, Window], ...]]


@dataclass(frozen=True)
class Visit:
    """Advance the table on top of a stack through the `plain` steps, then through one more.

    The last result replaces the table, or is pushed if the table is needed for another branch.
    """

    depth: int
    plain: range
    windows: Term
    """Those of the last step."""
    pushes: bool
    finished: Sequence[int]
    """The terms whose value is the result dotted with the backward table."""

    @property
    def position(self) -> int:
        return self.plain.stop


@dataclass
class _Node:
    children: dict[_Change, "_Node"] = field(default_factory=lambda: defaultdict(_Node))
    finished: list[int] = field(default_factory=list)


def _prefix_tree(steps: Sequence[Step], terms: Sequence[Term]) -> _Node:
    position_of = {link: position for position, step in enumerate(steps) for link in step.links}
    root = _Node()
    for index, term in enumerate(terms):
        changes: dict[int, list[tuple[Link, Window]]] = defaultdict(list)
        for link, window in term.items():
            changes[position_of[link]].append((link, window))
        # Terms end where a link closes, because the backward tables kept there are small.
        end = max(changes, default=0)
        while not isinstance(steps[end].owner, Link):
            end += 1
        node = root
        for position in sorted({*changes, end}):
            node = node.children[position, tuple(changes[position])]
        node.finished.append(index)
    return root


def _branches(node: _Node) -> list[tuple[_Change, _Node]]:
    """In the order to pop them: by position, and at one position the dead ends first."""
    return sorted(node.children.items(), key=lambda item: (-item[0][0], -len(item[1].children)))


def visits(steps: Sequence[Step], terms: Sequence[Term]) -> Iterator[Visit]:
    stack = [(0, _branches(_prefix_tree(steps, terms)))]
    while stack:
        reached, branches = stack.pop()
        (position, windows), node = branches.pop()
        plain = range(reached, position)
        yield Visit(len(stack), plain, dict(windows), bool(branches), node.finished)
        if branches:
            stack.append((position, branches))
        if node.children:
            stack.append((position + 1, _branches(node)))
