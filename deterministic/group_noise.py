"""The linear noise approximation with groups, at a cost that grows as their square.

Nobody moves between groups, and a group sees the others through three numbers at a time: the
whole's pools before testing, and what it meets before infection. With those held, one lane can
nudge a row in every group at once. Half a day's Jacobian is then a small block for each group,
plus a thin term for what passes between them, and is applied in that form.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deterministic.chain import Chain, expected
from deterministic.checks import InputError
from deterministic.grouping import Grouping, total
from deterministic.nudges import gain_variances, linearised, nudge_for, side_by_side
from deterministic.rates import Day, Exposure, Pools, alarmed, given_off, mixing, pools, testing
from deterministic.scenario.core import Scenario
from deterministic.state import COMPARTMENTS, DAILY, HOSPITAL, POOLS, RECORDED, ROW, Array, State
from deterministic.transitions import TRANSITIONS, Stage

# The covariance of this many takes about 300 MB.
MAX_GROUPS = 100
# A remote group has few infectious for over a week, far behind the whole, and then far more.
_FEW, _DAYS, _FAR = 100, 7, 10


def _flows(stages: Sequence[Stage]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(m.flow for m in TRANSITIONS if m.flow and m.stage in stages))


_FIRST_HALF, _SECOND_HALF = (Stage.TEST, Stage.TRIAGE), (Stage.MOVE, Stage.FATE)
# The rows that chance has touched at each time of day. The morning's come first in all.
_MORNING = (*COMPARTMENTS, "alarm")
_NOON = (*_MORNING, *_flows(_FIRST_HALF), "free_gain", "shut_gain")
_EVENING = (*_MORNING, *_flows(list(Stage)))
_NUDGED = tuple(dict.fromkeys((*_NOON, *_EVENING, *POOLS)))
_ROWS = [ROW[name] for name in _NUDGED]
# After the rows, the nudges of what a group sees of the others.
_SEEN = len(Pools._fields)
# Turns the evening's rows into the recorded ones.
_READ = np.array([
    [row == name or (name == "hospital_beds" and row in HOSPITAL) for row in _EVENING]
    for name in RECORDED
], dtype=float)  # fmt: skip


def check_groups(scenario: Scenario) -> None:
    """Refuse more groups than the theory has room for."""
    if len(scenario.groups) > MAX_GROUPS:
        raise InputError(
            f"the noise theory takes up to {MAX_GROUPS} groups, and this scenario has "
            f"{len(scenario.groups)}; merge some, or read the spread from an ensemble"
        )


def remote_groups(scenario: Scenario, field: Array) -> list[str]:
    """Name the groups that infection reaches through so few people that the theory fails.

    `field` is the mean field, as days by rows by parts.
    """
    free = field[:, ROW["I_An_rec"]] + field[:, ROW["I_An_symp"]]
    whole, own = free[:, :1], free[:, 1:]
    shares = np.array(list(scenario.group_sizes.values())) / scenario.population
    few = (own > 0) & (own < np.minimum(_FEW, shares * whole / _FAR))
    grows = np.maximum.accumulate(own[::-1])[::-1] >= np.maximum(_FEW, _FAR * own)
    days = (few & grows).sum(axis=0)
    return [name for name, count in zip(scenario.group_sizes, days, strict=True) if count > _DAYS]


def group_variances(scenarios: Sequence[Scenario]) -> Array:
    """Return the variance due to chance, as scenarios by days by recorded rows by parts."""
    chain = _HeldChain(side_by_side(scenarios, len(_NUDGED) + _SEEN))
    count, kept = chain.inputs.parts - 1, len(_MORNING)
    covariance = np.zeros((len(scenarios), count, kept, count, kept))
    variance = np.empty((len(scenarios), len(chain.inputs.days), len(RECORDED), 1 + count))
    for index, day in enumerate(map(Day._make, chain.inputs.days)):
        chain.x[DAILY] = 0
        morning = covariance[:, :, :kept, :, :kept]
        covariance = chain.half_day(_FIRST_HALF, day, _MORNING, _NOON).carry(morning)
        for name, own in gain_variances(chain).items():
            row = _NOON.index(name)
            _own_blocks(covariance)[..., row, row] = own.T
        covariance = chain.half_day(_SECOND_HALF, day, _NOON, _EVENING).carry(covariance)
        chain.finish(day)
        _raise_alarm(covariance, chain, day)
        whole = covariance.sum(axis=1).sum(axis=2)
        blocks = np.concatenate([whole[:, None], _own_blocks(covariance)], axis=1)
        variance[:, index] = (_READ @ blocks * _READ).sum(axis=-1).mT
    return variance


class _HalfDay(NamedTuple):
    """Two stages, linearised. Each field but `between` is scenarios by groups by a matrix."""

    own: Array
    """How a group's rows follow its earlier rows, and then what it sees."""
    shown: Array
    """How what a group shows follows its earlier rows."""
    between: Array
    """How what groups see follows what they show: scenarios by kinds by groups by groups."""
    draws: Array

    def carry(self, covariance: Array) -> Array:
        """Take on a covariance, which is scenarios by (groups by rows) twice."""
        scenarios, groups, rows = covariance.shape[:3]
        once = self._times(covariance.reshape(scenarios, groups, rows, -1))
        turned = once.reshape(scenarios, -1, groups, rows).transpose(0, 2, 3, 1)
        result = self._times(turned).reshape(scenarios, *self.own.shape[1:3] * 2)
        _own_blocks(result)[:] += self.draws
        return result

    def _times(self, columns: Array) -> Array:
        seen = (self.between @ (self.shown @ columns).swapaxes(1, 2)).swapaxes(1, 2)
        return np.asarray(self.own @ np.concatenate([columns, seen], axis=2))


class _HeldChain(Chain):
    """A chain in which groups see each other as in the mean field, but for the last nudges."""

    _seen: Array

    def half_day(
        self, stages: Sequence[Stage], day: Day, first: Sequence[str], last: Sequence[str]
    ) -> _HalfDay:
        """Take two stages, which begin with the rows `first` alive and end with the `last`."""
        size, (opening, closing) = len(_NUDGED), stages
        before, nudge = self._nudge_rows(day)
        shown, between, extra = self._look(opening, day, nudge)
        own, draws = self._take(opening, day, before, np.concatenate([nudge, extra], axis=-1))
        before, nudge = self._nudge_rows(day)
        onward, more = self._take(closing, day, before, np.concatenate([nudge, extra], axis=-1))

        starts, ends = ([_NUDGED.index(name) for name in names] for names in (first, last))
        onward, more = onward[..., ends, :size], more[..., ends, :][..., ends]
        own = onward @ own[..., [*starts, *range(size, size + _SEEN)]]
        return _HalfDay(own, shown[..., starts], between, onward @ draws @ onward.mT + more)

    def _nudge_rows(self, day: Day) -> tuple[Array, Array]:
        """Nudge a row in each lane. Returns the mean field and the nudges, with the rows last."""
        before = np.moveaxis(self.x[..., 0], 0, -1).copy()
        nudge = nudge_for(before[..., _ROWS], day)
        self.x[..., 1:] = self.x[..., :1]
        self.x[_ROWS, :, :, 1 + np.arange(len(_ROWS))] += np.moveaxis(nudge, -1, 0)
        return before, nudge

    def _look(self, stage: Stage, day: Day, nudge: Array) -> tuple[Array, Array, Array]:
        """Hold what the groups see. Returns `shown`, `between` and the nudges of what is held."""
        x = State._make(self.x)
        shown = np.array(pools(x) if stage == Stage.TEST else given_off(x, self.values))
        plain, count = shown[..., :1], shown.shape[1]
        # Here each lane nudges all that one group shows, whose kinds do not affect each other.
        step = nudge_for(plain, day)
        tried = plain + step * np.eye(count, 1 + count, 1)[:, None]
        if stage == Stage.TEST:
            seen = np.stack([np.broadcast_to(total(pool), pool.shape) for pool in tried])
        else:
            seen = np.array(self._groups.meet(Exposure._make(tried), day))
        between = (seen[..., 1:] - seen[..., :1]) / step.swapaxes(1, 3)

        extra = nudge_for(seen[..., :1], day)
        lanes = self.x.shape[-1]
        self._seen = seen[..., :1] + extra * np.eye(_SEEN, lanes, lanes - _SEEN)[:, None, None]
        slopes = (shown[..., 1:-_SEEN] - plain) / nudge
        return slopes.swapaxes(0, 2), between.transpose(2, 0, 1, 3), extra.swapaxes(0, 3)[0]

    def _take(self, stage: Stage, day: Day, before: Array, nudge: Array) -> tuple[Array, Array]:
        """Take a stage. Returns its Jacobian and its draws' covariance, by scenario and group."""
        moves = self.choose(stage, day, expected)
        self.apply(moves)
        change, draws = linearised(moves, before, nudge, _ROWS)
        return (np.eye(*change.shape[-2:]) + change).swapaxes(0, 1), draws.swapaxes(0, 1)

    @property
    def _groups(self) -> Grouping:
        assert self.inputs.groups
        return self.inputs.groups

    def _test(self, day: Day) -> None:
        self._set_rates(testing(Pools._make(self._seen), self.values, day))

    def _mix(self, day: Day) -> None:
        met, contact = Exposure._make(self._seen), self._groups.contact_on(day, self.x[0])
        self._set_rates(mixing(State._make(self.x), self.values, day, met, contact))


def _own_blocks(covariance: Array) -> Array:
    """Return a view of each group's covariance with itself."""
    return np.asarray(np.einsum("sgagb->sgab", covariance))


def _raise_alarm(covariance: Array, chain: Chain, day: Day) -> None:
    """Each group's alarm is linear in itself and in the day's infections of the whole."""
    plain = chain.values._make(chain.inputs.values[..., :1])
    for side in (covariance.transpose(2, 3, 4, 1, 0), covariance.transpose(4, 1, 2, 3, 0)):
        alarm, infections = (
            side[_EVENING.index(n), ..., None] for n in ("alarm", "new_infections")
        )
        alarm[:] = alarmed(alarm, infections.sum(axis=2, keepdims=True), plain, day)
