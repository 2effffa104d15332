"""Derivations as text, Markdown and LaTeX, and for a notebook."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

from rarely.models.decimals import scientific
from rarely.models.results.steps import DOLLAR, Argument, Evaluation, Formula, Step

_WIDTH = 100
_CHECKS = {"symbolic": "Checked symbolically", "cases": "Checked exactly, in cases"}


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    wrapper = textwrap.TextWrapper(
        _WIDTH, first, rest, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)


def _check(step: Step) -> str:
    if step.verdict == "pass":
        return f"{_CHECKS[step.check]}: {step.how}."
    return f"FAILED to show this: {step.how}."


class _Style(ABC):
    """The order of the parts is the same in every format."""

    @abstractmethod
    def plain(self, words: str) -> str: ...
    @abstractmethod
    def heading(self, words: str, level: int) -> str: ...
    @abstractmethod
    def line(self, label: str, words: str, formulas: Sequence[Formula], check: str = "") -> str: ...
    @abstractmethod
    def items(self, items: Sequence[str]) -> str: ...
    @abstractmethod
    def code(self, call: str) -> str: ...

    def paragraph(self, words: str) -> str:
        return _wrapped(words)

    def mathematics(self, latex: str) -> str:
        return f"${latex}$"

    def inline(self, formula: Formula) -> str:
        return self.mathematics(formula.latex)

    def prose(self, words: str) -> str:
        return "".join(
            self.mathematics(part) if k % 2 else self.plain(part.replace(DOLLAR, "$"))
            for k, part in enumerate(words.split("$"))
        )

    def _evaluation(self, found: Evaluation) -> str:
        outcome = "within" if found.verdict == "pass" else "FAILED: that is above"
        gap, tolerance = scientific(found.relative_gap, 1), scientific(found.tolerance, 1)
        return (
            f"At {self.prose(found.where)}: {self.inline(found.subject)} is {found.derived}, and "
            f"{self.code(found.solver)} gives {found.solved}. The relative gap is {gap}, "
            f"{outcome} {tolerance}."
        )

    def _blocks(self, derivation: Argument) -> Iterator[str]:
        yield self.heading(self.prose(derivation.title), 1)
        yield f"{self.prose(derivation.source)}."
        yield self.heading("The question", 2)
        yield self.paragraph(self.prose(derivation.question))
        if derivation.algorithm:
            yield self.items(list(map(self.prose, derivation.algorithm)))
        yield self.heading("The derivation", 2)
        yield "Letters mark premises, and numbers checked steps."
        for step in derivation.steps:
            for premise in step.premises:
                yield self.line(premise.label, self.prose(premise.words), premise.formulas)
            words, check = self.prose(step.words), self.prose(_check(step))
            yield self.line(step.label, words, step.formulas, check)
        yield self.heading("Against the solvers", 2)
        yield self.items(list(map(self._evaluation, derivation.evaluations)))
        yield "Every check passed." if derivation.verdict == "pass" else "A check FAILED."
        if derivation.verdict == "pass":
            yield self.heading("What it means", 2)
            yield self.paragraph(self.prose(derivation.meaning))

    def document(self, derivations: Sequence[Argument]) -> str:
        return "\n\n".join(block for each in derivations for block in self._blocks(each)) + "\n"


class _Text(_Style):
    def plain(self, words: str) -> str:
        return words

    def mathematics(self, latex: str) -> str:
        text = re.sub(r"_\{(\w+)\}", r"_\1", latex.replace("\\", ""))
        return text.replace("{", "(").replace("}", ")")

    def inline(self, formula: Formula) -> str:
        return formula.text

    def code(self, call: str) -> str:
        return f"`{call}`"

    def heading(self, words: str, level: int) -> str:
        return f"{words}\n{'=-'[level - 1] * len(words)}"

    def line(self, label: str, words: str, formulas: Sequence[Formula], check: str = "") -> str:
        margin = " " * 4
        shown = [_wrapped(each.text, 2 * margin, 3 * margin) for each in formulas]
        checked = [_wrapped(check, margin, margin)] if check else []
        return "\n".join([_wrapped(words, f"({label}) ", margin), *shown, *checked])

    def items(self, items: Sequence[str]) -> str:
        return "\n".join(_wrapped(item, "- ", "  ") for item in items)


class _Markdown(_Style):
    """A paragraph is one line, as a break could put a formula's minus sign at the start of one."""

    def plain(self, words: str) -> str:
        return re.sub(r"[\\`*_\[\]<>&$#~|]", r"\\\g<0>", words)

    def paragraph(self, words: str) -> str:
        return words

    def code(self, call: str) -> str:
        return f"`{call}`"

    def heading(self, words: str, level: int) -> str:
        return f"{'#' * level} {words}"

    def line(self, label: str, words: str, formulas: Sequence[Formula], check: str = "") -> str:
        shown = [f"$$\n{each.latex}\n$$" for each in formulas]
        return "\n\n".join([f"**({label})** {words}", *shown, *([f"> {check}"] if check else [])])

    def items(self, items: Sequence[str]) -> str:
        return "\n".join(f"- {item}" for item in items)


class _Notebook(_Markdown):
    """MathJax reads the page after Markdown has removed the backslashes, so those are no escape.

    It joins no delimiters across elements, so each mark that could start one gets its own.
    """

    def plain(self, words: str) -> str:
        def spelt(mark: re.Match[str]) -> str:
            entity = f"&#{ord(mark[0])};"
            return f"<span>{entity}</span>" if mark[0] in "$\\" else entity

        return re.sub(r"[\\`*_\[\]<>&$#~|@]|:(?=/)|(?<=www)\.", spelt, words)


class _Latex(_Style):
    _SPELT: Mapping[int, str] = str.maketrans(
        {mark: f"\\{mark}" for mark in "&%$#_{}"}
        | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
        | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    )
    _PREAMBLE = (
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\usepackage[margin=25mm]{geometry}",
        r"\setlength{\parindent}{0pt}",
        r"\setlength{\parskip}{1ex}",
        r"\setlength{\lineskip}{1ex}",
        r"\raggedright",
        r"\begin{document}",
    )

    def plain(self, words: str) -> str:
        return words.translate(self._SPELT)

    def code(self, call: str) -> str:
        return rf"\texttt{{{self.plain(call).replace('--', '-{}-')}}}"

    def heading(self, words: str, level: int) -> str:
        return rf"\{'sub' * (level - 1)}section*{{{words}}}"

    def line(self, label: str, words: str, formulas: Sequence[Formula], check: str = "") -> str:
        # Inline, because TeX breaks no displayed formula over lines.
        shown = " \\\\[1ex]\n".join(_wrapped(rf"$\displaystyle {f.latex}$") for f in formulas)
        parts = [_wrapped(rf"\medskip\textbf{{({label})}} {words}"), r"\begin{center}", shown]
        checked = [_wrapped(rf"\emph{{{check}}}")] if check else []
        return "\n".join([*parts, r"\end{center}", *checked])

    def items(self, items: Sequence[str]) -> str:
        listed = (_wrapped(item, r"\item ", "  ") for item in items)
        return "\n".join([r"\begin{itemize}", *listed, r"\end{itemize}"])

    def document(self, derivations: Sequence[Argument]) -> str:
        return "\n".join([*self._PREAMBLE, "", super().document(derivations), "\\end{document}\n"])


STYLES: Mapping[str, _Style] = {"text": _Text(), "markdown": _Markdown(), "latex": _Latex()}
NOTEBOOK = _Notebook()
