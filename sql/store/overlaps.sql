-- One row per stored file that has a span within $days of a span in `incoming`.
with widened as (
    select
        kind,
        scope,
        first_day - $days::integer as first_day,
        last_day + $days::integer as last_day
    from incoming
)

select distinct spans.file_id
from file_spans as spans
inner join widened on spans.kind = widened.kind and spans.scope = widened.scope
where spans.last_day >= widened.first_day and spans.first_day <= widened.last_day
