-- One row per stored span within $days of a span in `incoming`, with the days of it that matter.
select
    spans.file_id,
    spans.scope,
    incoming.first_day - $days::integer as first_day,
    incoming.last_day + $days::integer as last_day
from file_spans as spans
inner join incoming on spans.kind = incoming.kind and spans.scope = incoming.scope
where
    spans.last_day >= incoming.first_day - $days::integer
    and spans.first_day <= incoming.last_day + $days::integer
