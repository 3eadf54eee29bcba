"""A template file as a terminal: one week, repeated."""

import numpy as np

from berth_env.config import Config
from berth_env.config.grid import WEEK_H
from berth_env.config.kernel_rules import make_berths, make_rules
from berth_env.config.rows import Source
from berth_env.core.records import Ints, Records, Rules
from berth_env.core.resources.quay import NOWHERE
from berth_env.errors import InputError
from berth_env.terminals.cranes import overruns, warn_of_cranes
from berth_env.terminals.generated import least_use, name_of_quay, plan_template, share_of_pool
from berth_env.terminals.on_grid import extent_of, put_on_grid, read_for, warn_of_overlaps
from berth_env.terminals.terminal import Terminal, repeat_weekly
from berth_env.terminals.unused import warn_of_unused_with


class TemplateFile:
    """The `TerminalSource` of a template file, which has a single terminal.

    The file is read and checked at once, and a fault raises an `InputError`.
    """

    replay = False

    def __init__(self, path: Source, config: Config) -> None:
        read, config = read_for(path, config, weekly=True)
        self.config, rules = config, make_rules(config)
        placed = any(call.position_m is not None for call in read.calls)
        for call in read.calls:
            if call.etd - call.etb > WEEK_H:
                read.table.add_fault(call.row, "etd", "makes a stay that cannot fit a week")
            if placed and call.position_m is None:
                read.table.add_fault(
                    call.row, "position_m", "is missing: give all or none of the positions"
                )
        services, rows, named = listed = put_on_grid(read, config, rules)
        for index in np.flatnonzero(services["handling"] > rules.week):
            column = "work_crane_h" if rows[index].work_crane_h else "cranes"
            problem = f"makes a stay of {rows[index].vessel} that cannot fit a week"
            read.table.add_fault(rows[index].row, column, problem)
        read.table.refuse_faults()
        if (services["template_position"] == NOWHERE).any():
            _build_positions(path, services, named, config, rules)
        self._terminal = repeat_weekly(services, [row.vessel for row in rows], rules, config.weeks)

        # Look for overlaps in two weeks in a row, since a stay may run on past Sunday night.
        # The end is moved first, because the shift is worked out from the start.
        for field in ("template_end", "template_start"):
            services[field] -= services["template_start"] // rules.week * rules.week
        week, rows, _ = listed.sorted("template_start")
        fortnight = np.concatenate([week, week])
        for field in ("template_start", "template_end"):
            fortnight[field][len(week) :] += rules.week
        warn_of_overlaps(read, fortnight, rows * 2)
        warn_of_cranes(read, fortnight, rows * 2, rules.crane_pool)
        warn_of_unused_with(read, config)
        extent = extent_of(week, rules, len(self._terminal.calls), config.weeks)
        self.extent = extent._replace(calls_a_week=len(week), next_week=len(week))

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: int) -> Terminal:
        return [self._terminal][index]  # an `IndexError` for any other index ends an iteration


def _build_positions(
    path: Source, services: Records, named: Ints, config: Config, rules: Rules
) -> None:
    """Give the services the template with the least waiting. None starts before its `etb`."""
    trial = services.copy()
    trial["eta"] = services["template_start"]
    late_by = overruns(services)  # such a call holds its place and cranes until it is done
    trial["handling"] = services["template_end"] - services["template_start"] + late_by
    if not plan_template(trial, rules, make_berths(config), named):
        quay, yard, cranes = least_use(trial, rules)
        raise InputError(
            f"{path}: the fleet cannot fit a week: it needs {quay:.0%} of {name_of_quay(config)} "
            f"and {yard:.0%} of the yard{share_of_pool(config, cranes)}, and no template was found"
        )
    for field in ("template_start", "template_end", "template_position"):
        services[field] = trial[field]
    services["template_end"] -= late_by
