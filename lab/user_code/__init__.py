"""Users' own functions and classes: naming them as `module:name`, finding them, and noticing an edit."""

from lab.user_code.hashing import running, source_hash
from lab.user_code.references import is_reference, pinned, reference, resolve, searching

__all__ = ["is_reference", "pinned", "reference", "resolve", "running", "searching", "source_hash"]
