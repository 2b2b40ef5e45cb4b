-- One row per method, analyte and control that has results, and per certificate (without a method).
select distinct
    method,
    analyte,
    material_key
from wordings_qc
where
    wording in (
        select distinct rows_qc.wording
        from rows_qc
        where rows_qc.live
    )
union all
select distinct
    null as method,
    analyte,
    material_key
from materials
order by all
