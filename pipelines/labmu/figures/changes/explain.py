"""Split the difference in U between two reports into steps that add up, one cause after another."""

import math
from collections.abc import Iterator, Sequence

from labmu.figures.changes.causes import Item, number
from labmu.figures.changes.one_cause_at_a_time import Counterfactuals, Earlier
from labmu.figures.changes.states import Key, Members, State, of_figures
from labmu.figures.long_results import name_of
from labmu.lab.congeners import sums_with
from labmu.lab.settings import Settings
from labmu.models.changes import CAUSES, Cause, Listing, Move, Step
from labmu.models.estimate import Estimate, LongRecordFigures
from labmu.models.method import MethodFigures
from labmu.store.queries import Database

DETAILED = 10  # series, those that moved most, whose entering and leaving results are named
_RESULTS_NAMED = 4
_ITEMS_NAMED = 20
_SOURCES = {"pt": "PT", "crm": "certified controls", "spike": "spiked samples", "mixed": "all sources together"}

Stage = tuple[Cause, State | None]


def explain(
    db: Database, settings: Settings, method_key: str, earlier: Earlier, after: MethodFigures
) -> tuple[list[Move], dict[Cause, Listing]]:
    """The series in which something changed, largest move first, and what the first four steps consist of."""
    cases = Counterfactuals(db, settings, method_key, earlier, after)
    old, new, items = of_figures(earlier.figures), of_figures(after), cases.items
    stages: dict[Key, list[Stage]] = {key: [] for key in old | new}
    concerned = {cause: _analytes(each, list(stages)) for cause, each in items.items()}
    # The earlier report is first computed again: what that fails to reproduce has none of the known causes.
    again = set().union(*concerned.values()) if earlier.same_software else {key[0] for key in old}
    applied: list[Cause] = []
    for cause, analytes in {"unexplained": again, **concerned}.items():
        applied.append(cause)
        found = cases.states(applied, analytes) if analytes else {}
        for key in (key for key in stages if key[0] in analytes):
            stages[key].append((cause, found.get(key)))
    records = {name_of(each): each.long_record for each in after.series if each.estimate.route == "top-down"}
    moves = [_move(key, old.get(key), stages[key], new.get(key)) for key in stages]
    moves = [_with_decider(move, old.get(key), records.get(key)) for key, move in zip(stages, moves, strict=True)]
    before, now = ({name_of(each): each.estimate for each in own.series} for own in (earlier.figures, after))
    moves = [_with_sampling(move, before.get(key), now.get(key)) for key, move in zip(stages, moves, strict=True)]
    moves = sorted((each for each in moves if each.steps or each.remarks), key=_size, reverse=True)
    listed = {c: Listing(count=len(each), named=[i.text for i in each[:_ITEMS_NAMED]]) for c, each in items.items()}
    return [*moves[:DETAILED], *map(_counts_only, moves[DETAILED:])], listed


def _analytes(items: Sequence[Item], keys: Sequence[Key]) -> set[str]:
    named = {item.analyte for item in items}
    named |= {name for each in named if each for name in sums_with(each)}
    return {key[0] for key in keys if None in named or key[0] in named}


def _move(key: Key, old: State | None, stages: Sequence[Stage], new: State | None) -> Move:
    steps, remarks = [], list(_remarks(old, new))
    comparable = old and old.estimate.u_expanded is not None and _compares(new, old)
    if old and new and {old.estimate.route, new.estimate.route} != {"top-down"}:
        if comparable and (change := _difference(_u(old), _u(new))):
            steps = [Step(cause="route" if old.estimate.route == new.estimate.route else "settings", change=change)]
            remarks += _moved_components(old, new) if old.estimate.route == new.estimate.route else []
    elif old and new and comparable:
        steps = _steps(old, stages, new)
        if skipped := [CAUSES[c].lower() for c, state in stages if c != "unexplained" and not _compares(state, old)]:
            remarks.append(f"The step of {' and '.join(skipped)} alone gives no such U, so it counts with the next.")
    return Move(
        analyte=key[0],
        matrix_group=key[1],
        range=key[2],
        u_before=old.estimate.u_expanded if old else None,
        u_after=new.estimate.u_expanded if new else None,
        scale_before=old.scale if old else None,
        scale_after=new.scale if new else None,
        steps=steps,
        remarks=remarks,
    )


def _with_decider(move: Move, old: State | None, record: LongRecordFigures | None) -> Move:
    """Says which of the two U's decides, and whether it was the other before."""
    if move.u_after is None:
        return move
    decides, both = bool(record and record.decides), ""
    if record and record.applied and None not in (record.window.u_expanded, record.estimate.u_expanded):
        windows, long = (f"{each.u_expanded:.4g} {move.scale_after}" for each in (record.window, record.estimate))
        counted = "pairs" if record.precision.n_pairs and record.precision.s_r is None else "runs"
        both = f" It gives {long} from {record.precision.n_qc} {counted}, and the rolling windows give {windows}."
        both = both if decides else f" They give {windows}, and the long record gives {long}."
    if old and move.u_before is not None and old.long_decides != decides:
        said = "The long record now decides; before, the rolling windows did."
        said = said if decides else "The rolling windows now decide; before, the long record did."
    elif both and (move.steps or move.remarks):
        said = "The long record decides." if decides else "The rolling windows decide."
    else:
        return move
    decider = "long-term" if decides else "window"
    return move.model_copy(update={"remarks": [*move.remarks, said + both], "decides": decider})


def _with_sampling(move: Move, old: Estimate | None, new: Estimate | None) -> Move:
    """`move` is that of the analysis. The last step is the change in what sampling adds to U."""
    was, now = (each.u_expanded if each else None for each in (old, new))
    steps = move.steps
    if was and now and move.u_before and move.u_after and move.scale_before == move.scale_after:
        change = _difference(was - move.u_before, now - move.u_after)
        steps = [*steps, Step(cause="sampling", change=change)] if change else steps
    return move.model_copy(update={"u_before": was, "u_after": now, "steps": steps})


def _moved_components(old: State, new: State) -> Iterator[str]:
    def stated(state: State, name: str) -> str:
        return f"{state.components[name]:.3g} {state.scale}" if name in state.components else "none"

    for name in old.components | new.components:
        if stated(old, name) != stated(new, name):
            yield f"{name}: from {stated(old, name)} to {stated(new, name)}."
    if _difference(was := old.estimate.coverage_factor or 0, now := new.estimate.coverage_factor or 0):
        yield f"k: from {was:.3g} to {now:.3g}."


def _compares(state: State | None, old: State) -> bool:
    return state is not None and state.estimate.u_expanded is not None and state.scale == old.scale


def _remarks(old: State | None, new: State | None) -> Iterator[str]:
    if old is None or new is None:
        yield "This series is new." if old is None else "This series is no longer reported."
        return
    for name in ("route", "basis", "unit", "status", "bias_source"):
        was, now = getattr(old.estimate, name), getattr(new.estimate, name)
        if name == "bias_source":
            was, now = (_SOURCES.get(each) for each in (was, now))
        if was != now:
            yield f"Its {name.replace('_', ' ')} changed from {was or 'none'} to {now or 'none'}."


def _steps(old: State, stages: Sequence[Stage], new: State) -> list[Step]:
    steps, state = [], old
    for cause, staged in stages:
        if staged and _compares(staged, old):
            steps.append(Step(cause=cause, change=_difference(_u(state), _u(staged))))
            state = staged
    if old.long_decides and {"unexplained", "corrections"} <= {each.cause for each in steps}:
        # A report does not list the long record's older results, so those withdrawn since cannot be put back.
        steps = _merged(steps, "unexplained", "corrections")
    steps = [each for each in steps if each.change and each.cause != "unexplained"] + _evidence(state, new)
    rest = _difference(_u(old) + math.fsum(each.change for each in steps), _u(new))
    return [*steps, Step(cause="unexplained", change=rest)] if rest else steps


def _merged(steps: list[Step], one: Cause, into: Cause) -> list[Step]:
    change = math.fsum(each.change for each in steps if each.cause in (one, into))
    return [Step(cause=into, change=change) if each.cause == into else each for each in steps if each.cause != one]


def _evidence(state: State, new: State) -> list[Step]:
    """While the long record decides, a control's result that leaves its window still counts, and explains nothing."""
    steps = list(_windows(state, new))
    if not (state.long_decides or new.long_decides):
        return steps
    throughout, sources = (
        state.long_decides and new.long_decides,
        {state.estimate.bias_source, new.estimate.bias_source},
    )

    def of_long_record(step: Step) -> bool:
        if step.cause == "bias" and sources <= {"pt", "spike"}:
            return False
        return throughout or not any(each and each.count for each in (step.entered, step.left))

    change = math.fsum(each.change for each in steps if of_long_record(each))
    kept = [each for each in steps if not of_long_record(each)]
    return [*kept, Step(cause="long_record", change=change)] if change else kept


def _windows(state: State, new: State) -> Iterator[Step]:
    """First u(Rw) takes its new value, then u(bias). A certified control's results are in both windows."""
    was, now = state.estimate, new.estimate
    precision = state.precision.keys() != new.precision.keys() or was.precision_carried != now.precision_carried
    bias = state.bias.keys() != new.bias.keys() or was.bias_carried != now.bias_carried
    bias |= now.bias_carried and (was.bias_source, was.restarted) != (now.bias_source, now.restarted)
    if state.long_decides or new.long_decides:  # it also moves with results that are in no window
        precision |= was.n_qc != now.n_qc or bool(_difference(was.u_rw or 0, now.u_rw or 0))
        bias |= bool(_difference(was.u_bias or 0, now.u_bias or 0))
    u = _u(state)
    if precision:
        square = (was.u_combined or 0) ** 2 - (was.u_rw or 0) ** 2 + (now.u_rw or 0) ** 2
        k = (was if bias else now).coverage_factor or 0  # Student's k moves with the last step
        u = k * math.sqrt(max(square, 0))
        yield _window("precision", _difference(_u(state), u), state.precision, new.precision)
    if bias:
        u_rw = (now if precision else was).u_rw or 0
        square = (now.u_combined or 0) ** 2 - (now.u_rw or 0) ** 2 + u_rw**2
        u_with_bias = (now.coverage_factor or 0) * math.sqrt(max(square, 0))
        yield _window("bias", _difference(u, u_with_bias), state.bias, new.bias)


def _window(cause: Cause, change: float, old: Members, new: Members) -> Step:
    return Step(cause=cause, change=change, entered=_only_in(new, old), left=_only_in(old, new))


def _only_in(members: Members, others: Members) -> Listing:
    own = sorted((each for name, each in members.items() if name not in others), key=lambda each: each[1].date)
    named = []
    for what, result in own[-_RESULTS_NAMED:]:
        values = " / ".join(number(each) for each in (result.value, result.value_2) if each is not None)
        named.append(f"{what} {result.date:%Y-%m-%d}" + (f" ({values})" if values else ""))
    return Listing(count=len(own), named=named)


def _u(state: State) -> float:
    return state.estimate.u_expanded or 0.0


def _difference(before: float, after: float) -> float:
    return 0.0 if math.isclose(before, after, rel_tol=1e-10) else after - before


def _size(move: Move) -> float:
    """Relative. A U that came, went or changed its scale ranks above every other."""
    if move.u_before is None or move.u_after is None or move.scale_before != move.scale_after:
        return 0.0 if move.u_before is move.u_after else math.inf
    return abs(move.u_after - move.u_before) / (move.u_before or move.u_after or 1)


def _counts_only(move: Move) -> Move:
    def bare(listing: Listing | None) -> Listing | None:
        return listing and Listing(count=listing.count)

    steps = [each.model_copy(update={"entered": bare(each.entered), "left": bare(each.left)}) for each in move.steps]
    return move.model_copy(update={"steps": steps})
