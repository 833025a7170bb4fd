-- One row for each portfolio, combination of segments, sex, Lexis triangle, duration and band of
-- amounts, as the macro risk_cells gives them. A duration of 10 stands for ten years or more.
-- Cells that an older mortdb loaded without their spells have no duration, band or amounts.
select * replace (cast(segments as json) as segments)
from _portfolio_cells(cast(null as varchar[]))
