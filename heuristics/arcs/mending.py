"""Compiled repairs after streets have moved: districts stay connected, and their tours stay closed."""

from __future__ import annotations

import numpy as np

from .ledger import flip, shift
from .state import State, step


@step
def touches(state: State, node: int, district: int) -> bool:
    found = False
    for k in range(state.nodes[node].first, state.nodes[node].last):
        found |= state.streets[state.links[k].street].label == district
    return found


@step
def end_of(state: State, at: int) -> int:
    """The ends of the pending moves' streets, counted through."""
    street = state.streets[state.moves[at // 2].street]
    node: int = street.head if at % 2 else street.tail
    return node


@step
def cut_off(state: State, donor: int, receiver: int, since: int) -> None:
    """Hand the receiver all that the moves from `since` on have cut off the donor's main part.

    Each part holds an end of a moved street, so a search may stop as soon as it has met all those ends.
    """
    nodes, links, queue, book = state.nodes, state.links, state.queue, state.book[0]
    book.stamp += 1
    ends, unmet, main_found = 2 * book.moves, 0, False
    for at in range(2 * since, ends):
        if nodes[end_of(state, at)].goal != book.stamp and touches(state, end_of(state, at), donor):
            nodes[end_of(state, at)].goal = book.stamp
            unmet += 1
    for at in range(ends - 1, 2 * since - 1, -1):
        queue[0] = end_of(state, at)
        if nodes[queue[0]].goal != book.stamp or nodes[queue[0]].seen == book.stamp:
            continue
        nodes[queue[0]].seen = book.stamp
        unmet -= 1
        done, size, degrees = 0, 1, 0
        while done < size:
            if unmet == 0 and not main_found:
                return
            for k in range(nodes[queue[done]].first, nodes[queue[done]].last):
                if state.streets[links[k].street].label == donor:
                    degrees += 1
                    if nodes[links[k].node].seen != book.stamp:
                        nodes[links[k].node].seen = book.stamp
                        unmet -= nodes[links[k].node].goal == book.stamp
                        queue[size] = links[k].node
                        size += 1
            done += 1
        if not main_found and degrees > state.districts[donor].size:
            main_found = True
            continue
        for j in range(size):
            for k in range(nodes[queue[j]].first, nodes[queue[j]].last):
                if state.streets[links[k].street].label == donor:
                    shift(state, links[k].street, receiver)


@step
def record_flip(state: State, district: int, street: int) -> None:
    book = state.book[0]
    state.flips[book.flips].street, state.flips[book.flips].other = street, district
    book.flips += 1
    flip(state, district, street)


@step
def mend(state: State, district: int, effort: int) -> bool:
    """Give the district's nodes even degrees again after the pending moves; False if the record is full.

    A least join stays least when a shortest path between two odd nodes is flipped, where the streets that are
    deadheaded so far count negatively.
    """
    nodes, book = state.nodes, state.book[0]
    if book.flips + book.moves > len(state.flips):
        return False
    for k in range(book.moves):
        street = state.moves[k].street
        it = state.streets[street]
        if it.toggles and (state.moves[k].origin == district or state.moves[k].target == district):
            if state.joined[district, street]:
                record_flip(state, district, street)
            else:
                nodes[it.tail].odd ^= 1
                nodes[it.head].odd ^= 1
    mended = True
    for at in range(2 * book.moves):
        source = end_of(state, at)
        if nodes[source].odd:
            nodes[source].odd = 0
            mended &= book.flips + len(nodes) <= len(state.flips)
            node = nearest_odd(state, district, source, effort) if mended else source
            nodes[node].odd = 0
            while node != source:
                record_flip(state, district, nodes[node].street)
                node = nodes[node].before
    return mended


@step
def nearest_odd(state: State, district: int, source: int, effort: int) -> int:
    """A best-first search over simple paths, which goes on for `effort` steps after it last came nearer."""
    nodes, links, queue, book = state.nodes, state.links, state.queue, state.book[0]
    book.stamp += 1
    start = nodes[source]
    start.seen, start.reach, start.before, queue[0] = book.stamp, 0.0, -1, source
    size, found, least, patience = 1, -1, np.inf, effort
    while size and (found < 0 or patience > 0):
        patience -= 1
        at = 0
        for j in range(1, size):
            if nodes[queue[j]].reach < nodes[queue[at]].reach:
                at = j
        node = queue[at]
        size -= 1
        queue[at], nodes[node].queued = queue[size], 0
        for k in range(nodes[node].first, nodes[node].inner):
            link = links[k]
            there = nodes[link.node]
            reach = nodes[node].reach + link.time * (1 - 2 * state.joined[district, link.street])
            if there.seen != book.stamp:
                there.seen, there.queued = book.stamp, 0
            elif reach >= there.reach - 1e-9 * link.time or on_path(state, node, link.node):
                continue
            there.reach, there.before, there.street = reach, node, link.street
            if not there.queued:
                queue[size], there.queued = link.node, 1
                size += 1
            if there.odd and reach < least:
                found, least, patience = link.node, reach, effort
    return found


@step
def on_path(state: State, end: int, node: int) -> bool:
    while end >= 0 and end != node:
        end = state.nodes[end].before
    return end >= 0


@step
def mend_all(state: State, effort: int) -> bool:
    mended = True
    for g in range(len(state.districts)):
        if state.districts[g].touched:
            mended &= mend(state, g, effort)
    return mended
