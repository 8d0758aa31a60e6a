"""A study into a folder that holds some of it. Each point ends with the counts of a new folder."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

from ...channels.files import axes
from ..points import Point, amplifier_of, key
from .description import Budget
from .folder import Folder
from .measurement import Measurement

Pairs = dict[Measurement, Measurement | None]


class Extension:
    """Finds a study's points in a folder, and adds those that are new.

    Args:
        folder: with the study that is asked for.
        defaults: gives the keywords of a chain's link, with their defaults.
        batch_size: gives that of a point in a new folder.
    """

    def __init__(
        self,
        folder: Folder,
        defaults: Callable[[str], dict[str, Any]],
        batch_size: Callable[[Point], int],
    ) -> None:
        self._folder, self._defaults, self._batch_size = folder, defaults, batch_size
        self._meanings: dict[tuple[Measurement, bool], str] = {}

    def _meaning(self, point: Point, with_defaults: bool) -> str:
        if with_defaults:
            amplifier = vars(amplifier_of(point)) if "amplifier" in point else {}
            point = {**self._defaults(point["chain"]), **amplifier, **point}
        meant = {n: float(value) if type(value) is int else value for n, value in point.items()}
        return key({n: axes.split(str(v)) if n == "channel_axes" else v for n, v in meant.items()})

    def matched(self, points: list[Point]) -> list[Measurement | None]:
        """The measurement of each point, however it is spelt. Only a link knows its defaults."""
        found: list[Measurement | None] = [None] * len(points)
        for defaults in (False, True):
            taken, free = set(found), {}
            for each in self._folder.measurements if None in taken else ():
                if (each, defaults) not in self._meanings:
                    self._meanings[each, defaults] = self._meaning(each.point, defaults)
                if each not in taken:
                    free[self._meanings[each, defaults]] = each
            for place, point in enumerate(points if free else ()):
                found[place] = found[place] or free.pop(self._meaning(point, defaults), None)
        return found

    def extend(
        self, steps: list[tuple[Point, int]]
    ) -> tuple[list[Measurement], list[Measurement] | None]:
        """The measurements of points with their trials, and all the folder's if those change.

        A point that holds more than is asked stays as it is, and is left out.
        """
        folder, errors = self._folder, self._folder.asked["errors"]
        held = list(zip(steps, self.matched([point for point, _ in steps]), strict=True))
        if all(old and old.budget[1:3] == (trials, errors) for (_, trials), old in held):
            return [old for _, old in held if old], None
        pairs: Pairs = {}
        numbers = itertools.count(max(folder.begun, default=-1) + 1)
        for (point, trials), old in held:
            budget = Budget(next(numbers), trials, errors, self._batch_size(point))
            if old and old.first:
                point = old.point if set(old.point) == set(point) else point
                # The same trials of a larger draw are other trials, and the journal could not tell.
                if old.budget.trials != trials or old.budget.batch_size == budget.batch_size:
                    budget = budget._replace(number=old.budget.number)
            pairs[Measurement(point, budget)] = old
        folder.replay(list(pairs))
        for new, old in list(pairs.items()):
            if old and old.trials > (new.trials if new.finished else new.budget.trials):
                del pairs[new]
        if all(old and old.budget[1:3] == new.budget[1:3] for new, old in pairs.items()):
            return list(filter(None, pairs.values())), None
        if cause := next(_obstacles(folder, pairs), None):
            raise ValueError(f"{folder.path} cannot be extended: {cause}. Choose another folder.")
        replaced = set(pairs.values())
        kept = [each for each in folder.measurements if each.first and each not in replaced]
        return list(pairs), [*kept, *pairs]


def _obstacles(folder: Folder, pairs: Pairs) -> Iterator[str]:
    if folder.measurements and not folder.begun:
        yield "it has lost its journal"
    sizes = {old: new.budget.batch_size for new, old in pairs.items()}
    for old in folder.measurements:
        if what := old.corrected or old.improved:
            yield f"{what} has changed since it was simulated"
        resized = old.counted > 1 and sizes.get(old, old.budget.batch_size) != old.budget.batch_size
        if resized or (old.first and old.budget.drawn_under_xla):
            yield "its trials were drawn in another way than those of a new folder"
