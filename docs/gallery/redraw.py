"""Run the gallery's studies, and bring docs/gallery.md and its images up to date.

python docs/gallery/redraw.py [NAME ...]
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "gallery.md"
EXAMPLES = HERE.parents[1] / "config" / "examples"
# Sharp on a dense screen at the size that the page gives it, and about 40 kB.
SCALE, COLOURS = 0.8, 96


def with_current_code(page: str) -> str:
    """The page, with each block that names an example's file replaced by that file."""

    def block(match: re.Match[str]) -> str:
        text = (EXAMPLES / match[2]).read_text(encoding="utf-8")
        # A study's first line is its question, which is the heading.
        return match[1] + (text.partition("\n")[2] if match[2].endswith(".yaml") else text)

    return re.sub(r"(```\w+\n# (\S+)\n).*?(?=^```)", block, page, flags=re.DOTALL | re.MULTILINE)


def redraw(name: str, figures: list[str]) -> None:
    """Run one study as a user would, from an empty store."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        for words in (["init", name], ["run", f"{name}.yaml"]):
            subprocess.run([sys.executable, "-m", "relaylib", *words], cwd=folder, check=True)
        print(f"{name}: {time.monotonic() - start:.0f} s", flush=True)
        for figure in figures:
            image = Image.open(Path(folder, "results", name, "figures", f"{figure}.png"))
            size = round(SCALE * image.width), round(SCALE * image.height)
            small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
            small = small.quantize(COLOURS, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
            small.save(HERE / f"{name}.{figure}.png", optimize=True)


if __name__ == "__main__":
    page = with_current_code(PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")
    shown = re.findall(r'src="gallery/(\w+)\.(\w+)\.png"', page)
    for name in sys.argv[1:] or dict(shown):
        redraw(name, [figure for study, figure in shown if study == name])
