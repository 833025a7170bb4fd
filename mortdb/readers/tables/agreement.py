"""Whether a file's survivors and its probabilities of death are the same table."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from mortdb.errors import listing
from mortdb.readers.tables.blocks import Block, Found, Hints


def compared(blocks: Sequence[Block], others: Sequence[Block], hints: Hints) -> Found:
    """Check each block against the one of the other kind that has its sex, table and rank."""

    def alike(block: Block, among: Sequence[Block]) -> list[Block]:
        return [b for b in among if (b.sex, b.place.part) == (block.sex, block.place.part)]

    checked, faults = [], []
    for block in blocks:
        own, partners = alike(block, blocks), alike(block, others)
        if len(own) == len(partners):
            rank = next(n for n, sibling in enumerate(own) if sibling is block)
            block, fault = _checked(block, partners[rank], hints)
            faults += [fault] if fault else []
        checked.append(block)
    if not faults:
        return Found(checked)
    warning = (
        f"Its qx and its lx disagree, beyond their rounding: {listing(faults, 3)}. The "
        f"{blocks[0].kind} were used. To use the others, load it again with "
        f"--kind {others[0].kind}."
    )
    return Found(checked, warnings=[warning])


def _checked(block: Block, other: Block, hints: Hints) -> tuple[Block, str | None]:
    """The block with what the comparison showed, and the place of the first disagreement."""
    rates, survivors = (block, other) if block.kind == "qx" else (other, block)
    alive = {(t, x): n for t, x, n in survivors.cells.select("time", "age", "value").rows()}
    steps = [
        (line, age, q, alive[time, age], alive[time, age] - alive[time, age + 1])
        for line, time, age, q in rates.cells.select("line", "time", "age", "value").rows()
        if alive.get((time, age), 0) > 0 and (time, age + 1) in alive
    ]
    ratios = [q * lives / deaths for _, _, q, lives, deaths in steps if q > 0 and deaths > 0]
    if not ratios:
        return block, None
    # The survivors show what the rates are per, which a header may leave out.
    ratio = median(ratios)
    per = 10.0 ** round(math.log10(ratio))
    if per not in (1, 100, 1000, 10_000, 100_000) or not math.isclose(ratio, per, rel_tol=0.05):
        per = rates.per or 1
    if block is rates:
        per = hints.per or per
        block = replace(block, per=per if per != 1 else None)
    life_unit = _last_digit(list(alive.values()))
    rate_unit = _last_digit([q for _, _, q, _, _ in steps]) / per
    for line, age, q, lives, deaths in steps:
        if abs(lives * q / per - deaths) > life_unit + lives * rate_unit + 1e-4 * abs(deaths):
            return block, f"{q / per:g} against {deaths / lives:g} at age {age} (line {line})"
    return replace(block, notes=[*block.notes, f"agrees with its {other.kind}"]), None


def _last_digit(values: Sequence[float]) -> float:
    """The unit that the values were rounded to."""
    decimals = next((n for n in range(9) if all(round(v, n) == v for v in values)), 9)
    return 10.0**-decimals
