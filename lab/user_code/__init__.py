"""Users' own functions and classes: naming them as `module:name`, finding them, and noticing an edit."""

from lab.user_code.hashing import source_hash
from lab.user_code.references import is_reference, reference, resolve, searching

__all__ = ["is_reference", "reference", "resolve", "searching", "source_hash"]
