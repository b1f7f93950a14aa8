"""Which of a cluster's threads may hold parts, and which parts each one holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from distributed.comm.addressing import resolve_address

_MOST_SHARES = 3  # A seat gains a share whenever the cluster shrinks, and each share costs a task.


class Seat(NamedTuple):
    """Room on a worker for one task at a time."""

    worker: str
    thread: int


@dataclass(frozen=True)
class Share:
    """Parts that are sent to a seat together, and that one task evaluates."""

    seat: Seat
    numbers: Sequence[int]  # They are in ascending order.
    kept: Any = None  # This is the future of the parts on the worker, once they have been sent.
    inputs: Sequence[Any] = ()  # These are the user's futures within the parts.


def seats_of(workers: Mapping[str, Any], options: Mapping[str, Any]) -> list[Seat]:
    """Return the seats that the options allow, given the scheduler's record of each worker."""
    needs = options.get("resources") or {}
    room = {address: _room_on(worker, needs) for address, worker in workers.items()}
    allowed = [address for address in workers if room[address]]
    if options.get("workers"):
        names = _spellings(options["workers"])
        named = [a for a in allowed if names & {a, workers[a]["name"], workers[a]["host"]}]
        if named or not options.get("allow_other_workers"):
            allowed = named
    return [Seat(address, thread) for address in allowed for thread in range(room[address])]


def _room_on(worker: Mapping[str, Any], needs: Mapping[str, float]) -> int:
    if worker["status"] != "running":
        return 0
    supplies = worker["resources"]
    limits = [supplies.get(name, 0) / need for name, need in needs.items() if need > 0]
    return int(min([worker["nthreads"], *limits]))


def _spellings(workers: Any) -> set[Any]:
    """Dask takes one or several names, hosts and addresses, and an address in several forms."""
    names = set(workers) if isinstance(workers, list | tuple | set) else {workers}
    for name in list(names):
        try:
            names.add(resolve_address(str(name)))
        except (ValueError, OSError):  # It is not an address.
            continue
    return names


def dealt(count: int, shares: Sequence[Share], seats: Sequence[Seat]) -> list[Share]:
    """Deal the parts evenly among the seats, leaving as many as possible where they are."""
    held: dict[Seat, list[Share]] = {seat: [] for seat in seats}
    for share in shares:
        if share.seat in held:
            held[share.seat].append(share)

    # The odd parts stay with the seats that have most, and otherwise go to different workers.
    ranked = sorted(seats, key=lambda seat: (-_size(held[seat]), seat.thread))
    each, odd = divmod(count, len(seats))
    quotas = {seat: each + (rank < odd) for rank, seat in enumerate(ranked)}
    staying = {seat: _trimmed(held[seat], quotas[seat]) for seat in seats}

    new_shares = [share for seat in seats for share in staying[seat]]
    placed = {number for share in new_shares for number in share.numbers}
    moving = (number for number in range(count) if number not in placed)
    for seat in seats:
        arriving = list(islice(moving, quotas[seat] - _size(staying[seat])))
        if arriving:
            new_shares.append(Share(seat, arriving))
    return new_shares


def _trimmed(shares: Sequence[Share], quota: int) -> list[Share]:
    """Return what a seat keeps. If it is to gain parts, leave room for one more share."""
    if _size(shares) < quota:
        return list(shares[: _MOST_SHARES - 1])
    staying: list[Share] = []
    for share in shares:
        numbers = share.numbers[: quota - _size(staying)]
        if numbers:
            staying.append(replace(share, numbers=numbers))
    return staying


def _size(shares: Sequence[Share]) -> int:
    return sum(len(share.numbers) for share in shares)
