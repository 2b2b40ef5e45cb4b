-- One row per method, analyte and unit that has blanks before $until; an analyte's earliest unit first.
-- Inputs: blanks.
select
    method_key,
    analyte,
    unit,
    count(*) as n_rows
from blanks
where method_key in (select unnest($keys::text[])) and date < $until
group by method_key, analyte, unit
order by method_key, analyte, min(date), unit
