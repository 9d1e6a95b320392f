"""Reads and writes the lists in released/<version>/. An entry is a pair of a heading and a name.

A file has `[heading]` lines, each followed by names. Braces are as in a shell: `h{1,3..5}` is h1, h3, h4 and h5.
"""

import itertools
import re
import textwrap
from collections import defaultdict
from pathlib import Path

RELEASED = Path(__file__).resolve().parents[1] / "released"


def unfold(word):
    def choices(text):
        return re.sub(r"(\d+)\.\.(\d+)", lambda run: ",".join(map(str, range(int(run[1]), int(run[2]) + 1))), text)

    return map("".join, itertools.product(*(choices(part).split(",") for part in re.split("[{}]", word))))


def _braces(choices):
    numbers = sorted(int(choice) for choice in choices if choice.isdigit())
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    texts = [f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    text = ",".join(texts + sorted(choice for choice in choices if not choice.isdigit()))
    return f"{{{text}}}" if len(choices) > 1 else text


def fold(names):
    """Joins the names that differ in one number, and then those that differ in one word."""
    split = [tuple(re.split(r"(0|[1-9]\d*|[a-z]{2,})", name)) for name in names]
    places = range(max(map(len, split)) - 2, 0, -2)
    for is_kind, index in itertools.product((str.isdigit, str.isalpha), places):
        alike, others = defaultdict(list), []
        for parts in split:
            if len(parts) > max(index, 3) and is_kind(parts[index]):
                alike[parts[:index], parts[index + 1 :]].append(parts[index])
            else:
                others.append(parts)
        split = others + [(*before, _braces(choices), *after) for (before, after), choices in alike.items()]
    return sorted(map("".join, split), key=lambda word: (word.lstrip("{"), word))


def as_text(entries):
    lines = []
    for heading, group in itertools.groupby(sorted(entries), lambda entry: entry[0]):
        names = " ".join(fold(name for _, name in group))
        lines += [f"[{heading}]", *textwrap.wrap(names, 120, break_long_words=False, break_on_hyphens=False), ""]
    return "\n".join(lines)


def from_text(text):
    _, *sections = re.split(r"^\[(.*)\]$", text, flags=re.M)
    pairs = zip(sections[::2], sections[1::2], strict=True)
    return {(heading, name) for heading, words in pairs for word in words.split() for name in unfold(word)}


def recorded(part):
    """What all releases together have offered."""
    return set().union(*(from_text(file.read_text("utf-8")) for file in RELEASED.glob(f"*/{part}.txt")))


def record(version, part, offered):
    """Writes what no other release has recorded. It never replaces a file, because that could hide a loss."""
    if new := offered - recorded(part):
        text = as_text(new)
        assert from_text(text) == new, "a name has a space, a comma or a brace, which these files cannot hold"
        file = RELEASED / version / f"{part}.txt"
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
