-- A life that had entered by one snapshot, and first shows in a later one, is observed only since
-- the last that lacks it. Unless the latecomers bring their own past: one in fifty had already left.
update _policies as policies
set observed_from = policies.missed_day + 1
from (
    select missed_day
    from _policies
    where entry_date <= missed_day
    group by missed_day
    having 50 * count(*) filter (exit_date <= missed_day) < count(*)
) as late
where policies.missed_day = late.missed_day and policies.entry_date <= late.missed_day
