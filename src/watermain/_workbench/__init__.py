"""The workbench: a local server for one person, and its page in `static`."""
