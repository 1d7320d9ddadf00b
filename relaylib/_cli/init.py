"""`relaylib init`: a study to start from."""

import argparse
import shlex
from pathlib import Path

from .._util.errors import RelaylibError, suggest
from .._workflow.paths import EXAMPLES, PAPER_STUDY, ROOT


def main(arguments: argparse.Namespace) -> None:
    """An existing file is never overwritten."""
    examples = {path.stem: path for path in [PAPER_STUDY, *sorted(EXAMPLES.glob("*.yaml"))]}
    if arguments.list:
        width = max(map(len, examples)) + 2
        for name, path in examples.items():
            question = path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
            print(f"{name:<{width}}{question}")
        return

    wanted = arguments.example or "study.yaml"
    name = wanted.lower().replace("-", "_")
    if name.endswith((".yaml", ".yml")):
        study = Path(wanted)
        copies = {study: ROOT / "config" / "template.yaml"}
    elif name in examples:
        study = Path(examples[name].name)
        # An example's data, code and formulas are named after it.
        files = sorted(examples[name].parent.glob("*.*"))
        copies = {Path(path.name): path for path in files if path.stem in (name, f"{name}_theory")}
    else:
        raise RelaylibError(f'there is no example "{wanted}". {suggest(name, examples)}')

    if target := next(filter(Path.exists, copies), None):
        raise RelaylibError(f"{target} already exists. Move it away, or use another folder.")
    for target, source in copies.items():
        with target.open("xb") as file:
            file.write(source.read_bytes())
    print(f"Wrote {', '.join(map(str, copies))}. Next: relaylib run {shlex.quote(str(study))}")
