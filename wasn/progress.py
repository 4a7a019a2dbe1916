"""Progress bars for long work."""

import os
from typing import Any


def bar(total: float | None, description: str, show: bool | None = None) -> Any:
    """Return a tqdm bar on standard error that appears once the work has taken two seconds.

    With `show=None` it appears unless the environment variable WASN_PROGRESS is 0.
    """
    from tqdm import tqdm

    if show is None:
        show = os.environ.get("WASN_PROGRESS") != "0"
    layout = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}" if total else None
    return tqdm(
        total=total,
        desc=description,
        disable=not show,
        delay=2,
        mininterval=0.5,
        leave=False,
        bar_format=layout,
    )
