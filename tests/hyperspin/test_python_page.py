import re
from pathlib import Path


def test_the_examples_hold():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    blocks, names = re.findall(r"```python\n(.*?)```", page, re.DOTALL), {}
    assert len(blocks) == 3
    for block in blocks:
        exec(block, names)
