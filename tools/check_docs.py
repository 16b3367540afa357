#!/usr/bin/env python3
"""Compile and run the code blocks of the README and docs/, and follow their links.

A `cpp` block without a main function is wrapped in one. If a `text` block follows it, that is
what it must print. A `cmake` block is built with the README's program, against a fresh install or a git
repository of the same files.
"""
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Optional

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```(cpp|cmake)\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.S | re.M)
WRAPPER = "#include <bellquad/bellquad.hpp>\n#include <iostream>\nint main() {\n%s}\n"


class Block(NamedTuple):
    place: str
    language: str
    code: str
    output: Optional[str]


def blocks_of(page: Path) -> list[Block]:
    text = page.read_text()
    return [
        Block(f"{page.relative_to(ROOT)}:{len(text[:found.start()].splitlines()) + 1}", found[1], found[2], found[3])
        for found in BLOCK.finditer(text)
    ]


def broken_links(page: Path) -> list[str]:
    targets = re.findall(r"\]\(([\w./-]+\.\w+)[#)]", page.read_text())
    return [f"{page.name}: no such file: {target}" for target in targets if not (page.parent / target).exists()]


def commands_to_publish(repository: Path) -> list[list[str]]:
    """They make a git repository of the library as it stands, with a branch `main`."""
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}"]
    author = ["-c", "user.name=test", "-c", "user.email=test@invalid", "-c", "commit.gpgsign=false"]
    return [
        ["git", "init", "--quiet", "--bare", "--initial-branch=main", str(repository)],
        [*git, "add", *(str(ROOT / name) for name in ("CMakeLists.txt", "LICENSE", "cmake", "include", "src"))],
        [*git, *author, "commit", "--quiet", "-m", "copy"],
    ]


def failure_of(block: Block, program: str) -> Optional[str]:
    with tempfile.TemporaryDirectory() as folder:
        if block.language == "cmake":
            Path(folder, "CMakeLists.txt").write_text(block.code)
            Path(folder, "main.cpp").write_text(program)
            commands = [
                ["cmake", "-S", str(ROOT), "-B", "library", "-DBUILD_TESTING=OFF"],
                ["cmake", "--install", "library", "--prefix", f"{folder}/prefix"],
                *commands_to_publish(Path(folder, "repository")),
                ["cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={folder}/prefix", f"-DBELLQUAD_URL={folder}/repository"],
                ["cmake", "--build", "build"],
            ]
        else:
            Path(folder, "main.cpp").write_text(block.code if "int main(" in block.code else WRAPPER % block.code)
            compiler = os.environ.get("CXX", "c++")
            includes = [f"-I{ROOT}/include", "-isystem", "/usr/include/eigen3"]
            commands = [[compiler, "-std=c++17", "-Wall", "-Werror", "-pthread", *includes, "main.cpp"]]
            commands.append(["./a.out"])
        for command in commands:
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            if done.returncode != 0:
                return f"{block.place}: {command[0]} failed\n{done.stdout}{done.stderr}"
        if block.output is not None and done.stdout != block.output:
            return f"{block.place}: it prints\n{done.stdout}"
    return None


def main() -> int:
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    blocks = [block for page in pages for block in blocks_of(page)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = [text for text in pool.map(lambda block: failure_of(block, blocks[0].code), blocks) if text]
    links = [text for page in pages for text in broken_links(page)]
    print(*failures, *links, f"{len(blocks) - len(failures)} passed, {len(failures) + len(links)} failed", sep="\n")
    return 1 if failures or links or not blocks else 0


if __name__ == "__main__":
    sys.exit(main())
