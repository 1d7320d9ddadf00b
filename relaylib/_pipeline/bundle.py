"""Where the Snakefile, the profiles and the example studies are."""

from .._code import PACKAGE

# A wheel carries them inside the package. In a checkout they lie beside it.
ROOT = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent
PAPER_STUDY = ROOT / "config" / "paper.yaml"
EXAMPLES = ROOT / "config" / "examples"
