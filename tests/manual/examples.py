"""Running the manual. What is done with a fenced block follows from its first line.

`sh` and `python` are run, `text` must be in the output of the block before, and a block with a
file name after its language is written to that file. Commands in a bare block are only parsed.
"""

import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

from typer.testing import CliRunner

from tests.files import app
from watermain._cli.running import Output

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """Each as its language, its file name and its text."""
    return re.findall(
        r"^```(\w*) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(text):
    lines = text.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("watermain ")]


def run_commands(text):
    """What they print, and their results."""
    printed = ""
    with patch.object(Output, "deliver", autospec=True, side_effect=Output.deliver) as deliver:
        for words in commands(text):
            run = CliRunner().invoke(app, words, catch_exceptions=False)
            assert run.exit_code == 0, f"{words}: {run.output}"
            printed += run.output
    return printed, [call.args[1] for call in deliver.call_args_list]


def run_page(page, inputs, folder):
    """In a copy of the inputs. Returns the results of its commands."""
    shutil.copytree(inputs, folder, dirs_exist_ok=True)
    results, names, printed = [], {}, ""
    with chdir(folder):
        for language, file, text in blocks(page):
            if file:
                Path(file).write_text(text, "utf-8")
            elif language == "python":
                exec(text, names)
            elif language == "sh":
                printed, more = run_commands(text)
                results += more
            elif language == "text":
                assert " ".join(text.split()) in " ".join(printed.split()), printed
    return results
