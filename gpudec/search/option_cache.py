"""The pool of options that one search keeps from batch to batch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpudec.device.launch import Launch, allocate, lanes_of
from gpudec.kernels.rules.options import JOBS, Pool, choose_rules, make_options, rank_options
from gpudec.search.capacity import Room
from gpudec.search.tables import Tables

_CUDA_TEAMS = 1 << 12
_TEAM_LANES = 32  # a group seldom has more options


class OptionPool:
    """Without `makes_options` it only applies the table limit, and the search does the rest."""

    def __init__(self, tables: Tables, room: Room, makes_options: bool = True) -> None:
        device = tables.device
        team = tuple(lane for lane in device.lane_order if lane < _TEAM_LANES)
        self._shape = (_CUDA_TEAMS if device.is_cuda else len(team), len(team))
        self.lanes: Any = lanes_of(replace(device, lane_order=team))
        options = room.tokens + room.options
        # Probing stops when half the cells are taken; the threads may each take one more.
        requesters = min(room.sentences * len(device.lane_order), 2 * room.tokens)
        cells = room.options // 2 + 4 * requesters
        self.struct, self._tensors = allocate(
            Pool,
            device,
            options=(options if makes_options else room.tokens,),
            estimates=(options if makes_options else room.tokens,),
            chosen=(options,),
            rankings=(options,),
            groups=(room.tokens + cells,),
            nodes=(cells,),
            jobs=(cells,),
            counters=(3,),
            copies=room.tokens,
        )
        self._jobs = self._tensors["counters"][JOBS]
        shared = (device, self.struct, tables.rules)
        self._steps = [Launch(choose_rules, *shared, self.lanes, 0)]
        if makes_options:
            self._steps.append(Launch(rank_options, *shared, self.lanes, 0))
            self._steps.append(Launch(make_options, *shared, tables.lm, self.lanes, 0))

    def fill(self, by_teams: Sequence[Launch] = (), by_threads: Sequence[Launch] = ()) -> None:
        """Fill the groups that were requested since the last call.

        The search's own kernels then run on the same jobs, over (team, lane) or over threads.
        Their last argument is the number of teams or threads.
        """
        teams, lanes = self._shape
        for step in (*self._steps, *by_teams):
            step(self._shape, teams)
        for step in by_threads:
            step((teams * lanes,), teams * lanes)
        self._jobs.zero_()

    def clear(self) -> None:
        for name in ("nodes", "counters", "chosen", "rankings"):
            self._tensors[name].zero_()
