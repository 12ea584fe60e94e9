"""Runs the Stata blocks of each page of the manual, in order and in one process, and the README's shell examples."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def passes(page, command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode != 0:
        print(f"{page.name}: exit status {done.returncode}\n{done.stdout[-1000:]}{done.stderr}")
    return done.returncode == 0


def main(program):
    outcomes = []
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        # In a folder of their own, since examples write files.
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "docs").symlink_to(ROOT / "docs")
            (folder / "tools").mkdir()
            (folder / "tools/run").symlink_to(program)
            for block in blocks(page, "sh"):
                if block.startswith("tools/run") and "tools/test" not in block:
                    outcomes.append(passes(page, ["bash", "-ec", block], folder))
            if script := "".join(blocks(page, "stata")):
                (folder / "page.do").write_text(script)
                outcomes.append(passes(page, [program, "page.do"], folder))
    print(f"{sum(outcomes)} of {len(outcomes)} examples ran")
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
