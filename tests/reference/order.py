"""What a sentence's order asks of a translation, and the rules that each search allows for it."""

from dataclasses import dataclass
from itertools import combinations


@dataclass(frozen=True)
class Order:
    marked: frozenset = frozenset()
    zones: tuple = ()  # (start, end, is_bracketed)

    def is_kept_by(self, steps):
        """Each step is the source positions of one run of a rule's words, in target order."""
        places = {position: place for place, step in enumerate(steps) for position in step}
        marked = [places[position] for position in sorted(self.marked)]
        return marked == sorted(marked) and all(
            _is_whole(steps, places, *zone) for zone in self.zones
        )

    def allows_phrase(self, start, end):
        walls = {at for a, b, pins in self.zones for at in (a, b, a + pins, b - pins)}
        return walls.isdisjoint(range(start + 1, end))

    def allows_in_chart(self, span, gaps, is_straight, is_join):
        if not gaps:
            return self.allows_phrase(*span)
        marked = [gap for gap in gaps if self.marked & _positions(gap)]
        if marked and self.marked & _positions(span) - _positions(*gaps):
            return False
        if len(marked) > 1 and not is_straight:
            return False
        for *zone, is_bracketed in self.zones:
            if _positions(span) <= _positions(zone):
                has_bracket = is_bracketed and {zone[0], zone[1] - 1} & _positions(span)
                if has_bracket and not (is_join and is_straight):
                    return False
            elif _positions(span) & _positions(zone) and not _is_within(zone, gaps):
                return False
        return True

    def allows_left_to_right(self, span, gaps, is_phrase):
        """The non-terminals are in target order, and follow the rule's own words."""
        own = _positions(span) - _positions(*gaps)
        if is_phrase and not self.allows_phrase(min(own), max(own) + 1):
            return False
        parts = [part & self.marked for part in (own, *map(_positions, gaps))]
        if any(a and b and max(a) > min(b) for a, b in combinations(parts, 2)):
            return False
        for start, end, is_bracketed in self.zones:
            if _is_within((start, end), gaps) or not _positions(span) & _positions((start, end)):
                continue
            is_first_phrase = is_phrase and span[0] in own
            if start > span[0] or (is_bracketed and start == span[0] and not is_first_phrase):
                return False
            rest = (max(end - is_bracketed, span[0] + 1), span[1])
            if _positions(rest) and not _is_within(rest, gaps[-1:]):
                return False
        return True


NO_ORDER = Order()


def _is_whole(steps, places, start, end, is_bracketed):
    own = [places[position] for position in range(start, end)]
    between = {position for step in steps[min(own) : max(own) + 1] for position in step}
    is_pinned = own[0] == min(own) and own[-1] == max(own)
    return between == set(range(start, end)) and (is_pinned or not is_bracketed)


def _positions(*spans):
    return {position for span in spans for position in range(*span)}


def _is_within(span, gaps):
    return any(_positions(span) <= _positions(gap) for gap in gaps)
