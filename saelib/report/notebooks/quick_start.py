"""Import jsonschema, which nbformat needs, without its checker of web addresses.

JupyterLab installs that checker, and it spends seconds building a parser in every process. Notebooks do not use it.
"""

import importlib
import sys

if "rfc3987_syntax" not in sys.modules:
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
    try:
        importlib.import_module("jsonschema")
    finally:
        del sys.modules["rfc3987_syntax"]
