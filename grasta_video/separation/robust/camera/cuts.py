"""Tells a cut to another view from something that blocks this one."""

# Share of the view that a cut marks from one frame to the next. Two views of one yard have much
# plain ground in common, which is not marked.
_SUDDEN = 0.3
_CUT_TIME = 0.4  # seconds that the scene must stay lost after such a jump
_BLIND = 0.85  # share that is marked and still, when the view was lost slowly
_BLIND_TIME = 3.0  # seconds, in that case
_WORTH = 0.2  # share that must be marked for a search to be worth its cost
_SEARCH_TIME = 0.3  # seconds between searches for a lost scene, at first


class Cuts:
    """Watches the frames in which no pose was found."""

    def __init__(self) -> None:
        self.lost = 0.0  # seconds since the scene last showed
        self.marked = 0.0  # share of the last frame
        self.sudden = False  # whether the marks came at once
        self.blind = 0.0  # seconds for which nearly everything has been marked and still
        self.next_search = 0.0

    def search_due(self) -> bool:
        """Whether to search now. Searches grow rarer for as long as they fail."""
        due = self.lost > self.next_search and self.marked > _WORTH
        if due:
            self.next_search = self.lost + min(_SEARCH_TIME + self.lost / 2, _BLIND_TIME)
        return due

    def update(self, seconds: float, *, found: bool, marked: float, still: float) -> bool:
        """Take a frame's shares of marked and still cells. Returns whether the view seems new."""
        jump, self.marked = marked - self.marked, marked
        if found:
            self.lost = self.blind = self.next_search = 0.0
            self.sudden = False
            return False
        self.sudden = marked > _SUDDEN and (self.sudden or jump > _SUDDEN)
        self.lost += seconds
        self.blind = self.blind + seconds if still > _BLIND else 0.0
        # At least one more frame, for a search. In it, some light may have been fitted by chance.
        wait = seconds if max(marked, marked - jump) > _BLIND else _CUT_TIME
        return (self.sudden and self.lost > wait) or self.blind > _BLIND_TIME
