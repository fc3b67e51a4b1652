"""plotly.js for a page. Starting all its fifty kinds of plot would freeze a phone, and saelib draws six."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

_USED = {"bar", "box", "heatmap", "choropleth", "scattergeo"}  # scatter is built in
_STARTED = re.compile(r"(?<=\.register\(\[)(?:[\w$]+\(\),?){40,}(?=\]\))")
_START_OF_A_MODULE = re.compile(r"var ([\w$]++)=[\w$]++\(")
_HANDED_ON = re.compile(r"var [^;]*;[\w$]+\.exports=([\w$]+)\(\)")
# Leaving out a module that is needed would break every figure, so that is done only to the version that the tests draw.
_TESTED = "plotly.js v4.1.1"
_MODULE = r"(?=var [\w$]+=W\()"  # W and Ea are that version's wrappers of modules
_DEFINED = r"[ ,]([\w$]++)=(?:W|Ea)\("
_CALLED = r"(?<![\w$])([\w$]++)\(\)"


def _kind(script: str, starts: Mapping[str, int], module: str) -> str:
    """Each started module only hands on another, which names its kind of plot."""
    handed_on = _HANDED_ON.match(script, starts.get(module, 0))
    start = starts.get(handed_on[1], -1) if handed_on else -1
    named = re.compile(r'moduleType:"\w+",name:"(\w+)"').search(script, start) if start >= 0 else None
    return named[1] if named else ""


def _without_unused_modules(script: str) -> str:
    """A module runs only when it is called, as `name()`. Two thirds of the script are never called."""
    parts = re.split(_MODULE, script)
    homes = {name: number for number, part in enumerate(parts) for name in re.findall(_DEFINED, part)}
    kept = set[int]()
    waiting = {0, len(parts) - 1}
    while waiting:
        kept |= waiting
        called = (name for number in waiting for name in re.findall(_CALLED, parts[number]))
        waiting = {homes[name] for name in called if name in homes} - kept
    return "".join(parts[number] for number in sorted(kept))


@cache
def plotly_script() -> str:
    """The installed script; and unchanged, if a later version is laid out in another way."""
    import plotly

    script = (Path(plotly.__file__).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    if started := _STARTED.search(script, script.rfind(".register([")):
        starts = {found[1]: found.start() for found in reversed([*_START_OF_A_MODULE.finditer(script)])}
        kept = [call for call in started[0].split(",") if _kind(script, starts, call.removesuffix("()")) in _USED]
        if len(kept) == len(_USED):
            script = script[: started.start()] + ",".join(kept) + script[started.end() :]
            return _without_unused_modules(script) if script.startswith(f"/**\n* {_TESTED}\n") else script
    return script
