-- One row per stored file that has a span within $days of a span in `incoming`.
select distinct spans.file_id
from file_spans as spans
inner join incoming on spans.kind = incoming.kind and spans.scope = incoming.scope
where
    spans.last_day >= incoming.first_day - $days::integer
    and spans.first_day <= incoming.last_day + $days::integer
