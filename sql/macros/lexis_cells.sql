-- One row for each population, sex and Lexis triangle in which `spells` has a death or a day.
--
-- `spells` names a relation of population, sex, birth_date, entry_date, exit_date (NULL while in
-- force) and is_death. `first_day` and `last_day` are both observed. A spell without a birth, or
-- that ends before it starts, is refused; so are days that are reversed or not YYYY-MM-DD.
create or replace macro lexis_cells(spells, first_day := null, last_day := null) as table
with _lives as not materialized (
    select population, sex, birth_date, entry_date, exit_date, is_death, 1 as weight
    from query_table(spells)
)

select * from _weighted_cells('_lives', first_day, last_day)
