"""Reading every delivery until nothing about it is in doubt. Nothing is written here."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from creditchecks import Refers
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.checking.delivery import Delivery, Load, accepted_days, month_end
from creditlake.pipeline.ingest.checking.executors import StoredKeys, piece_weight, survey
from creditlake.pipeline.ingest.checking.keys import FORMER, STORED, Matches
from creditlake.pipeline.ingest.checking.style_decisions import decide_styles
from creditlake.pipeline.ingest.checking.tally import Tally
from creditlake.pipeline.ingest.parsing.line_sets import LineSet
from creditlake.pipeline.ingest.parsing.pieces import Piece, pieces_of
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.files import SentFile
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.runtime.run import Run


@contextmanager
def for_bank(run: Run[Settings], bank: str) -> Iterator[None]:
    """A refusal inside stops this bank's delivery and no other."""
    try:
        yield
    except FileRefusedError as error:
        run.refuse(bank, FileRefusedError(f"The delivery of {bank} is refused. {error}"))


def examine(run: Run[Settings], storage: Storage, deliveries: Sequence[Delivery]) -> None:
    """Fill in each load's tallies.

    One pass does for a sound delivery. A piece is read again if it has a row that breaks a rule
    on keys, and a bank's files are if they showed that the first reading was wrong.
    """
    loads = [load for delivery in deliveries for load in delivery.loads]
    most = piece_weight(run, sum(file.weight for load in loads for file in load.files))
    pieces = {load: [p for file in load.files for p in pieces_of(file, most)] for load in loads}
    most_held = limits.DRIVER_HELD_ROWS // sum(map(len, pieces.values()))
    days = {(ld.terms.bank, ld.terms.name): [*ld.stored_days] for ld in loads if ld.adds}
    pending = list(deliveries)
    outdated: dict[Piece, Load] = {}
    while pending:
        reading = [(load, p) for d in pending for load in d.loads for p in pieces[load]]
        keys = _stored_keys(pending)
        tallies, matches = survey(run, [p for _, p in reading], keys, days, most_held)
        for load, _ in reading:
            load.tallies = {}
        for (load, piece), tally in zip(reading, tallies, strict=True):
            load.tallies[piece] = tally
        faults = _faults(reading, matches)
        again = []
        for delivery in pending:
            with for_bank(run, delivery.bank):
                changes = [_settle(load, pieces[load], storage, most) for load in delivery.loads]
                if any(changes):
                    again.append(delivery)
                    continue
                stale = _mark(delivery, faults)
                if any(_spreads(load, piece) for piece, load in stale.items()):
                    again.append(delivery)
                else:
                    outdated |= stale
        pending = again
    if outdated:
        tallies, _ = survey(run, list(outdated), None, {}, most_held)
        for (piece, load), tally in zip(outdated.items(), tallies, strict=True):
            load.tallies[piece] = tally
            with for_bank(run, load.terms.bank):
                _require_read(tally)
    for load in loads:
        _place(load)


def _stored_keys(deliveries: Sequence[Delivery]) -> list[StoredKeys]:
    """Stored rows that delivered ones may refer to, or that stored ones do refer to."""
    roles: defaultdict[tuple[str, str], dict[Load, int]] = defaultdict(dict)
    for delivery in deliveries:
        for load in delivery.tables.values():
            for rule in load.terms.rules_of(Refers):
                parent = delivery.tables[rule.table]
                if load.files and parent.stays:
                    roles[rule.table, rule.target][parent] = STORED
                elif load.stays and parent.is_stored and not parent.stays:
                    roles[rule.table, rule.target][parent] = FORMER
    return [
        StoredKeys(
            next(iter(loads)).terms.input.table,
            column,
            {load.terms.bank: role for load, role in loads.items()},
            sum(load.stored_rows * limits.BYTES_PER_KEY or limits.HEAD_BYTES + 1 for load in loads),
        )
        for (_, column), loads in roles.items()
    ]


def _faults(
    reading: Sequence[tuple[Load, Piece]], matches: Sequence[Matches]
) -> defaultdict[Piece, dict[str, LineSet]]:
    faults: defaultdict[Piece, dict[str, LineSet]] = defaultdict(dict)
    for number, mark, lines in (fault for found in matches for fault in found.faults):
        own = faults[reading[number][1]]
        own[mark] = own.get(mark, LineSet()) | lines
    for load in {load for load, _ in reading}:
        place = (load.terms.bank, load.terms.name)
        gaps = [found.gaps[place] for found in matches if place in found.gaps]
        load.gaps = (sum(n for n, _ in gaps), sorted(f for _, some in gaps for f in some)[:3])
        load.echoes = sum(found.echoes[place] for found in matches)
        load.drops_keys = any(place in found.dropped for found in matches)
    return faults


def _mark(delivery: Delivery, faults: dict[Piece, dict[str, LineSet]]) -> dict[Piece, Load]:
    """Tell each piece its faults, and return those that were read without knowing them."""
    stale = {}
    for load in delivery.loads:
        for piece, tally in load.tallies.items():
            piece.faults = faults[piece]
            for rule in load.terms.key_rules:
                count = len(piece.faults.get(rule.mark, LineSet()).unpack())
                if count != tally.failures[rule.reason]:
                    stale[piece] = load
    return stale


def _spreads(load: Load, piece: Piece) -> bool:
    """Whether a row that others refer to was held by a rule matched in another bucket."""
    rules = [rule for rule in load.terms.key_rules if rule.mark in piece.faults]
    return any(rule.column != target for rule in rules for target in load.terms.referred_to)


def _require_read(tally: Tally) -> None:
    if tally.refusal:
        raise FileRefusedError(tally.refusal)


def _settle(load: Load, pieces: list[Piece], storage: Storage, most: int) -> bool:
    """Draw the consequences of a pass for `pieces`, and say whether it must be made again."""
    whole = {piece.file for piece, tally in load.tallies.items() if tally.must_join}
    if whole:
        kept = [p for p in pieces if p.file not in whole or p.start == 0]
        pieces[:] = [Piece(p.file, weight=p.file.weight) if p.file in whole else p for p in kept]
        return True
    for tally in load.tallies.values():
        _require_read(tally)
    if decide_styles(load):
        return True
    more = load.open(storage, load.sharing_months())
    pieces += [piece for file in more for piece in pieces_of(file, most)]
    _refuse_copies(load)
    return bool(more)


def _refuse_copies(load: Load) -> None:
    """Without a key, nothing else would stop a file sent twice from doubling every amount."""
    seen: dict[object, str] = {}
    for file, tallies in load.by_file().items():
        sums = (sum(t.sent for t in tallies), round(sum(t.amounts[0] for t in tallies), 2))
        if sums[0] and (file.digest or sums[1]):
            days = sorted(accepted_days(tallies).items())
            likeness = (file.digest, file.entry.size, *sums, *days, *file.layout.constants.items())
            if (first := seen.setdefault(likeness, file.name)) != file.name:
                raise FileRefusedError(f"{file.name} is a copy of {first}. Remove one of them.")


def _place(load: Load) -> None:
    """Tell each piece what the later passes need: its place in its file, and what to expect."""
    lines = Counter[SentFile]()
    months = {
        file: tuple(sorted({*map(month_end, accepted_days(tallies))}))
        for file, tallies in load.by_file().items()
    }
    for piece, tally in load.tallies.items():
        piece.lines_before, piece.file_months = lines[piece.file], months[piece.file]
        piece.rows_accepted, piece.is_sound = tally.sent - tally.held, not tally.held
        lines[piece.file] += tally.lines
