"""Print docs/api.md from the docstrings."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any

import sionna_ci
from sionna_ci import reference, study

_METHODS = (
    *("call", "simulate", "ebno_to_snr", "snr_to_ebno", "check"),
    *("rate", "draw", "run", "rates", "log_det"),
)


def signature(function: Callable) -> str:
    """Names and defaults, without types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def public() -> Iterator[tuple[str, Any, str]]:
    """Each public name, its object and its signature."""
    for module in (sionna_ci, reference, study):
        for name in module.__all__:
            item, title = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(item) or issubclass(item, tuple):
                yield title, item, signature(item)
            elif issubclass(item, int):
                yield title, item, f"({', '.join(f'{member.name}={member}' for member in item)})"  # type: ignore[attr-defined]
            else:
                yield title, item, signature(item.__init__)
                for method in _METHODS:
                    if hasattr(item, method):
                        yield (
                            f"{title}.{method}",
                            getattr(item, method),
                            signature(getattr(item, method)),
                        )


def markdown(docstring: str) -> str:
    text = re.sub(r"\n {8}(?=\S)", " ", docstring.replace("``", "`"))
    text = re.sub(r"^    (\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^(Args|Attributes|Returns):\n *", r"\1:\n\n", text, flags=re.MULTILINE)
    text = re.sub(r"\n {4}(?=\S)", "\n", text)
    return re.sub(
        r"^>>> .*", r"```pycon\n\g<0>\n```", text, count=1, flags=re.MULTILINE | re.DOTALL
    )


def page() -> str:
    """The whole reference. A method that several classes share is described once."""
    parts = [
        "# API reference",
        "Built from the docstrings by `make api`. All other names are private.",
    ]
    described: dict[int, str] = {}
    for title, item, parameters in public():
        name = title.rsplit(".", 1)[1]
        first = described.setdefault(id(item), title)
        parts.append(f"### `{name}`" if name in _METHODS else f"## `{title}`")
        parts.append(f"```text\n{name}{parameters}\n```")
        parts.append(markdown(inspect.getdoc(item) or "") if first == title else f"As `{first}`.")
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
