"""`python -m tests.manual [pictures]` pins new public names, and makes the reference anew."""

import sys
import tempfile
from pathlib import Path

from tests.manual import names, reference
from tests.manual.examples import PAGES, run_page
from tests.manual.inputs import write_inputs
from tests.manual.pictures import take_pictures

with tempfile.TemporaryDirectory() as scratch:
    (inputs := Path(scratch) / "inputs").mkdir()
    write_inputs(inputs)
    folders = {page: Path(scratch) / page.stem for page in PAGES}
    results = [result for page in PAGES for result in run_page(page, inputs, folders[page])]
    names.pin(names.code_names() | names.result_names(results, inputs))
    reference.PAGE.write_text(reference.reference(), "utf-8")
    if "pictures" in sys.argv:
        take_pictures(folders, inputs)
