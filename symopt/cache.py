"""The user's cache folder. Whatever is kept there only saves time, and may be deleted at any moment."""

from __future__ import annotations

import os
from pathlib import Path


def cache_folder() -> Path | None:
    """`symopt` under $XDG_CACHE_HOME, %LOCALAPPDATA% or ~/.cache. It is never one that users share."""
    personal = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    folder = Path(os.path.expanduser(personal), "symopt")
    return folder if folder.is_absolute() else None


def save_whole(text: str, path: Path) -> None:
    """Another process may be reading, so the file appears only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
