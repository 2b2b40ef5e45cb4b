-- One row per blank before $until. Its method, analyte and unit come as one number, which is far cheaper to load.
-- Inputs: blanks, places, skips (place, first_day, last_day).
select
    places.place,
    blanks.date,
    blanks.batch,
    blanks.value,
    blanks.qualifier,
    blanks.censored_at,
    blanks.loq,
    blanks.excluded,
    blanks.file_id,
    blanks.ordinal
from blanks
inner join places
    on
        blanks.method_key = places.method_key
        and blanks.analyte = places.analyte
        and blanks.unit is not distinct from places.unit
anti join skips on places.place = skips.place and blanks.date::date between skips.first_day and skips.last_day
where blanks.date < $until  -- noqa: RF02
