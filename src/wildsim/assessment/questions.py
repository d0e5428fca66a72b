"""Find all of the files' questions in one run, and write a config with the likeliest answers."""

import os
import shlex
import textwrap
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import yaml

from wildsim.assessment.options import SECTION, AssessOptions, Invocation
from wildsim.errors import DataError, WildsimError
from wildsim.files import write_text
from wildsim.tables import counted

Read = TypeVar("Read")
_MOST_QUESTIONS = 40


def ask(call: Invocation, read: Callable[[Invocation], Read]) -> Read:
    """Return what `read` gives if nothing is unclear, or else raise an error with every question.

    A proposed answer serves only to reach the next question, and is never used for a fit.
    """
    questions: list[WildsimError] = []
    trial = call
    while len(questions) < _MOST_QUESTIONS:
        try:
            found = read(trial)
        except WildsimError as error:
            if str(error) in map(str, questions):
                break
            questions.append(error)
            if not error.answer:
                break
            trial = trial.answered(error.answer)
        else:
            if not questions:
                return found
            break
    if not questions[0].answer:
        raise questions[0]
    lines = [f"{counted(len(questions), 'question')} must be settled before a fit:"]
    for number, question in enumerate(questions, 1):
        proposal = (
            f"Proposed: {_as_arguments(question.answer)}"
            if question.answer
            else "This one has no proposed answer."
        )
        lines.append(f"{number}. {question}\n   {proposal}")
    if call.options.out:
        suffixes = (f"_{k}" if k > 1 else "" for k in count(1))
        names = (call.options.out / f"answers{suffix}.yaml" for suffix in suffixes)
        text = _config(trial, questions, call.options.out)
        path = next(one for one in names if not one.exists() or one.read_bytes() == text.encode())
        write_text(path, text)
        lines.append(
            f"The proposals are guesses. Check them in {path}, then run:\n"
            f"  wildsim {call.command} --config {shlex.quote(str(path))}"
        )
    raise DataError("\n".join(lines))


def _as_arguments(answer: dict[str, Any]) -> str:
    found = []
    for name, value in answer.items():
        for one in value if isinstance(value, list) else [value]:
            found.append(f"--{name.replace('_', '-')}")
            if one is not True:
                found.append(str(one))
    return shlex.join(found)


def _config(call: Invocation, questions: list[WildsimError], folder: Path) -> str:
    """Return the YAML of a config in `folder`, with each question as a comment on its answer."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        if not isinstance(value, Path):
            return value
        return (
            str(value)
            if value.is_absolute()
            else os.path.relpath(value.resolve(), folder.resolve())
        )

    lines = _comment(
        f"For `wildsim {call.command} --config THIS_FILE`. Each comment is a question about your"
        " files, and the line below it a guess at the answer: check it. Paths start from this"
        " folder."
    )
    for question in questions:
        lines += [] if question.answer else _comment(f"STILL OPEN: {question}")
    lines.append(f"{SECTION}:")
    for name, value in call.options:
        if value != AssessOptions.model_fields[name].get_default(call_default_factory=True):
            for question in questions:
                lines += _comment(str(question), "  ") if name in (question.answer or {}) else []
            lines.append(textwrap.indent(_dump({name: plain(value)}), "  "))
    if settings := {key: value for key, value in call.config.values.items() if key != SECTION}:
        lines.append(_dump(_with_files_found(settings, call.folder)))
    return "\n".join([*lines, ""])


def _with_files_found(settings: Any, folder: Path) -> Any:
    """Return the settings with a full path for each `file` that is found from `folder`.

    A user's estimator is named by a path from the old config's folder.
    """
    if not isinstance(settings, dict):
        return settings
    return {
        key: str((folder / one).resolve())
        if key == "file" and isinstance(one, str) and (folder / one).is_file()
        else _with_files_found(one, folder)
        for key, one in settings.items()
    }


def _dump(values: dict[str, Any]) -> str:
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True).rstrip()


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return [f"{indent}# {line}" for line in textwrap.wrap(printable, 94, break_on_hyphens=False)]
