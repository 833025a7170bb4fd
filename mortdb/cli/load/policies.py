"""The options for loading policy files."""

from mortdb.cli.load.forms import SEGMENT, SEX, Kinds, column, flag, text
from mortdb.cli.options import Population

_OBSERVED = {
    "death_status": text("VALUE", "A status that means death.", list[str]),
    "other_status": text("VALUE", "A status that only looks like a death.", list[str]),
    "segment": SEGMENT,
    "start": text("DATE", "The first day observed."),
    "end": text("DATE", "The last day observed."),
    "sex": SEX,
}
KINDS: Kinds = {
    "portfolio": (
        "A policy file. It replaces the population's last, unless --add.",
        {
            "population": Population,
            "column": column(
                "id, contract_id, sex, birth_date, entry_date, exit_date, status, amount, "
                "death_date, entry_age, exit_age, duration, death_duration, first_payment_date, "
                "first_payment_age, reversion, spouse_birth_date, spouse_sex or snapshot_date"
            ),
            **_OBSERVED,
            "ignore": text("HEADER", "A column with no role, whatever it looks like.", list[str]),
            "grace_days": text("DAYS", "How long after an exit a death counts. Default: 92.", int),
            "add": flag("--add", "Update the extract loaded, instead of replacing it."),
        },
    ),
    "spells": (
        "Clean Parquet spells of any size, here or on Spark. It stores only cells.",
        {
            "population": Population,
            "column": column(
                "sex, birth_date, entry_date, exit_date, status, amount, or id to check it"
            ),
            **_OBSERVED,
            "spark": text("ADDRESS", "A Spark master, sc://HOST, or default."),
            "catalogue": flag("--catalogue", "FILE is the name of a table in Spark's catalogue."),
        },
    ),
}
