"""What programs put around numbers: comments, prompts, assignments, brackets and YAML's dashes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from dtomo.errors import InputError

# A spreadsheet's errors, such as #DIV/0! and ####, are not comments.
_COMMENT = re.compile(r'(?:^"|^|(?<=[\s;]))(?:%|//|#(?![A-Z/0]+[!?]|N/A|#+(?:[;,]|\t\S)))')
_PROMPT = re.compile(r"\s*(?:>{1,3}|octave:\d+>|julia>|In \[\d+\]:)(?: |$)")
_DECLARATION = re.compile(r"^\s*(?:array\s*\[[^\]]*\]\s*of\s+)?(?:int|float)\s*:\s*(?=\w+\s*=)")
_LABEL = re.compile(r'\s*"?([^\W\d][^:=,;\t"]*)"?\s*(?:[:=]|<-)')
_NEXT_LABEL = re.compile(r'(?<=[\d\])])"?[\s,;]+(?="?[^\W\d][\w -]{0,40}"?\s*(?:[:=]|<-)\s*\S)')
# What only gives numbers a type. Any other function would change them.
_WRAPPER = re.compile(
    r"\b(?:\w+\.)?(?:array|asarray|tensor|list|c|u?int\d*|float\d*|double)\("
    r"|array1d\([^,]*,|,\s*dtype=[\w.\"]+|(?<=\d)L\b"
)
_OPENING = re.compile(r"\s*(?:[\w.]*\((?![^\W\d])|[\[{])")
_CONTINUED = re.compile(r"(?:\.\.\.|\\) *$")
_R_INDEX = re.compile(r"\s*\[(\d{1,9})\]\s+(?=[^\s\[])")
_ITEM = re.compile(r"\s*- +")
# YAML's marks for a document, the rules of a table, and MATLAB's headings in a wrapped list.
_DECORATION = re.compile(
    r"[\s|+:]*-{3,}[-\s|+:]*|\s*Columns? \d+(?: (?:through|and|to) \d+:?|:)\s*"
)


@dataclass
class Statement:
    number: int  # of its first line
    label: str
    body: str
    notes: list[str] = field(default_factory=list)  # the comments above it and beside it
    lists: list[list[str]] | None = None  # in place of the body, if the program set them apart
    nested: bool = False  # whether these are lists within a list, and not lines of one


def statements(text: str) -> list[Statement]:
    found: list[Statement] = []
    notes: list[str] = []
    for number, code, comments in _joined(text):
        notes += comments
        if _DECORATION.fullmatch(code) or not code.strip():
            continue
        last = found[-1] if found else Statement(0, "", "")
        if index := _R_INDEX.match(code):
            cells = code[index.end() :].split()
            if index[1] == "1":
                found.append(Statement(number, "", "", notes, [cells]))
            elif last.lists and len(last.lists[-1]) + 1 == int(index[1]):
                last.lists[-1] += cells
            else:
                raise InputError(
                    f"line {number}: [{index[1]}] does not follow from the lines above."
                )
        elif item := _ITEM.match(code):
            cells = re.split(r"[\s,]+", code[item.end() :].strip(' \t[]"'))
            if last.body.strip() or not (last.label or last.nested):
                last = Statement(number, "", "", notes)
                found.append(last)
            last.lists = [*(last.lists or []), cells]
            last.nested = True
        else:
            for place, part in enumerate(_assignments(code)):
                found.append(_statement(number, part, [] if place else notes))
        notes = []
    if found:
        found[-1].notes += [f"({note})" for note in notes]  # they label nothing
    return found


def _joined(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """The number, code and comments of each line, with those that continue it."""
    text = re.sub(r"/\*[^*]*+(?:\*(?!/)[^*]*+)*+\*/", lambda c: "\n" * c[0].count("\n"), text)
    if outer := re.fullmatch(r'(\s*)\{(\s*"?[^\W\d].*)\}\s*', text, re.DOTALL):
        text = outer[1] + outer[2]
    if text.lstrip().startswith("---"):
        text = text.rstrip().removesuffix("...")  # the end of a YAML document
    parts: list[str] = []
    comments: list[str] = []
    first = depth = 0
    typed = False  # whether the line before was typed at a prompt
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        code, *comment = _COMMENT.split(raw, maxsplit=1)
        if prompt := _PROMPT.match(raw) or (typed and re.match(r"(?:\+|\.\.\.) ", raw)):
            code = ""
            comment = [raw[prompt.end() :]]
        typed = bool(prompt)
        comments += [words for each in comment if (words := each.strip(' \t#%/-=*";,'))]
        if parts and not depth and not re.match(r"\s*[-+.\d\[]", code):
            break
        first = first if parts else number
        continued = _CONTINUED.search(code) if re.search(r"\d", code) else None
        parts.append(code[: continued.start()] if continued else code + "\n")
        label = _LABEL.match(code[:200])
        if depth or len(parts) > 1 or _OPENING.match(code, label.end() if label else 0):
            depth += sum(map(code.count, "[({")) - sum(map(code.count, "])}"))
        if depth <= 0 and not continued:
            yield first, "".join(parts).rstrip("\n"), comments
            parts, comments, depth = [], [], 0
    if parts:
        fault = "its bracket is never closed" if depth else "its list is cut short"
        raise InputError(f"line {first}: {fault}.")


def _assignments(code: str) -> list[str]:
    """A line may have several."""
    code = _DECLARATION.sub("", code)
    if not _LABEL.match(code[:200]):
        return [code]
    return _NEXT_LABEL.split(re.sub(r",\s*dtype=[\w.\"]+", "", code))


def _statement(number: int, code: str, notes: list[str]) -> Statement:
    label = _LABEL.match(code[:200]) if not code.lstrip('"').startswith("sep=") else None
    name, body = (label[1].strip(), code[label.end() :]) if label else ("", code)
    inner = _WRAPPER.sub(lambda each: "" if each[0][0] in ",L" else "(", body).strip(' \t\n;,"')
    if not (inner.startswith(("[", "(", "{")) and inner.endswith(("]", ")", "}"))):
        return Statement(number, name, body.replace("\n", " "), notes)
    # A program's list, in which nothing is a decimal comma.
    inner = re.sub(r'[()"]', " ", inner)
    groups = re.split(r"[\[\]{};]", inner)
    nested = sum(bool(each.strip(" \t\n,")) for each in groups) > 1
    if name and not nested and "," not in inner:
        groups = re.split(r"[\[\]{};\n]", inner)
    lists = [
        [cell.strip() for cell in each.split(",")] if "," in each else each.split()
        for group in groups
        if (each := group.strip(" \t\n,"))
    ]
    return Statement(number, name, "", notes, lists, nested)
