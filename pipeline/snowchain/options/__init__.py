"""Every option, declared once. Its flag, help, study key and Python keyword come from here.

A group of options is a TypedDict whose entries are `Annotated[python_type, Option(...)]`, so an
editor knows the keywords of a function that takes `**options: Unpack[Group]`. This package loads
no scientific library, which keeps `--help` quick: write such types in quotes.
"""

from snowchain.options.declaration import Declared, Option, declared, flag_of
from snowchain.options.keywords import Settings, pick, settle, with_keywords

__all__ = [
    "Declared",
    "Option",
    "Settings",
    "declared",
    "flag_of",
    "pick",
    "settle",
    "with_keywords",
]
