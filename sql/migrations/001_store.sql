-- The store: all that is derived from the record of input. The views of sql/store/ are what others read.

-- One row per migration done.
create table schema_migrations (number integer primary key, name varchar not null);

-- One row per file version on record. file_id is the number of its entry in record/files.jsonl.
create table file_versions (
    file_id bigint not null,
    entry_hash varchar not null,
    recorded_at timestamp not null,  -- UTC
    kind varchar not null,
    source_file varchar not null,
    sha256 varchar not null,
    saved double not null,  -- modification time, in seconds since 1970
    latest_day date not null,
    stamp varchar not null,  -- of the reader and the settings it was read with
    rows_read bigint not null,
    accepted bigint not null,
    skipped bigint not null,
    refused_whole boolean not null,
    notes varchar[] not null
);

-- One row per version in force, kind and method (for certificates: material). Only files that overlap are compared.
create table file_spans (
    file_id bigint not null,
    kind varchar not null,
    scope varchar not null,
    method varchar,
    first_day date not null,
    last_day date not null
);

-- One row per file and earlier file whose rows it repeats or corrects.
create table file_links (
    kind varchar not null, judged_file bigint not null, met_file bigint not null, repeats bigint not null
);

-- One row per stored row that counted until judged_file came.
create table displaced_rows (
    kind varchar not null, judged_file bigint not null, file_id bigint not null, ordinal bigint not null
);

-- One row per correction. It goes when judged_file does; one between two versions of a file has none, and stays.
create table replaced_rows (
    kind varchar not null,
    judged_file bigint,
    date timestamp,
    method_key varchar,
    analyte varchar,
    material varchar,
    batch varchar,
    old_value double,
    new_value double,
    unit varchar,
    changed varchar,
    old_file_id bigint not null,
    old_row bigint,
    new_file_id bigint,
    new_row bigint
);

-- One row per refused row or file of any version.
create table refused_rows (
    file_id bigint not null, source_row bigint, source_place varchar, method_key varchar, reason varchar not null
);

-- What the last scan of the inbox saw, a row per path: files, files it could not read, and files no longer there.
create table inbox_files (kind varchar, source_file varchar not null, signature varchar, sha256 varchar);
create table inbox_faults (kind varchar, source_file varchar not null, reason varchar not null);
create table gone_files (kind varchar not null, source_file varchar not null);

-- stored_KIND: one row per accepted row of a version in force. After the reader's columns come
--   unit_key, unit_scale   units with one key convert by the ratio of their scales
--   file_id, ordinal       the version, and the row's number among its accepted rows
--   since_file             the version that first said this; the later statement wins a conflict
--   occurrence             tells equal results apart in their result_id
--   live                   false for a repeat and for a replaced row
-- For the two long kinds, stored_KIND is a view: wordings_KIND has one row per combination of texts that was ever
-- stored, and rows_KIND has the rest with the number of that `wording`. Both have method_key, to be searched by.

create table rows_qc (
    wording integer not null,
    date timestamp,
    value double,
    batch varchar,
    method_key varchar,
    censored_at double,
    source_row bigint,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table wordings_qc (
    wording integer not null,
    method varchar,
    analyte varchar,
    material varchar,
    unit varchar,
    matrix varchar,
    instrument varchar,
    standard_lot varchar,
    operator varchar,
    method_key varchar,
    material_key varchar,
    qualifier varchar,
    source_place varchar,
    unit_key varchar
);

create view stored_qc as
select
    own.date,
    worded.method,
    worded.analyte,
    worded.material,
    own.value,
    worded.unit,
    own.batch,
    worded.matrix,
    worded.instrument,
    worded.standard_lot,
    worded.operator,
    own.method_key,
    worded.material_key,
    worded.qualifier,
    own.censored_at,
    own.source_row,
    worded.source_place,
    worded.unit_key,
    own.unit_scale,
    own.file_id,
    own.ordinal,
    own.since_file,
    own.occurrence,
    own.live
from rows_qc as own
left join wordings_qc as worded on own.wording = worded.wording;

create table stored_materials (
    material varchar,
    analyte varchar,
    unit varchar,
    reference_value double,
    expanded_uncertainty double,
    coverage_factor double,
    target_sd double,
    target_sd_pct double,
    material_key varchar,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table stored_pt (
    date timestamp,
    method varchar,
    analyte varchar,
    value double,
    assigned_value double,
    unit varchar,
    round varchar,
    provider varchar,
    matrix varchar,
    assigned_standard_uncertainty double,
    assigned_expanded_uncertainty double,
    coverage_factor double,
    reproducibility_sd double,
    reproducibility_sd_pct double,
    n_labs bigint,
    robust boolean,
    sigma_pt double,
    sigma_pt_pct double,
    reported_expanded_uncertainty double,
    method_key varchar,
    qualifier varchar,
    censored_at double,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table rows_blanks (
    wording integer not null,
    date timestamp,
    value double,
    batch varchar,
    loq double,
    method_key varchar,
    censored_at double,
    source_row bigint,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table wordings_blanks (
    wording integer not null,
    method varchar,
    analyte varchar,
    unit varchar,
    method_key varchar,
    qualifier varchar,
    source_place varchar,
    unit_key varchar
);

create view stored_blanks as
select
    own.date,
    worded.method,
    worded.analyte,
    own.value,
    worded.unit,
    own.batch,
    own.loq,
    own.method_key,
    worded.qualifier,
    own.censored_at,
    own.source_row,
    worded.source_place,
    worded.unit_key,
    own.unit_scale,
    own.file_id,
    own.ordinal,
    own.since_file,
    own.occurrence,
    own.live
from rows_blanks as own
left join wordings_blanks as worded on own.wording = worded.wording;

create table stored_duplicates (
    date timestamp,
    method varchar,
    analyte varchar,
    value_1 double,
    value_2 double,
    unit varchar,
    sample varchar,
    matrix varchar,
    method_key varchar,
    qualifier varchar,
    censored_at double,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table stored_spikes (
    date timestamp,
    method varchar,
    analyte varchar,
    unit varchar,
    value double,
    added double,
    recovery_pct double,
    sample varchar,
    matrix varchar,
    native_value double,
    added_standard_uncertainty_pct double,
    method_key varchar,
    qualifier varchar,
    censored_at double,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table stored_events (
    date timestamp,
    method varchar,
    factor varchar,
    analyte varchar,
    restart boolean,
    note varchar,
    method_key varchar,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table stored_samples (
    date timestamp,
    method varchar,
    analyte varchar,
    sample varchar,
    value double,
    unit varchar,
    batch varchar,
    matrix varchar,
    loq double,
    method_key varchar,
    qualifier varchar,
    censored_at double,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table stored_studies (
    date timestamp,
    method varchar,
    analyte varchar,
    study varchar,
    value double,
    unit varchar,
    sample varchar,
    matrix varchar,
    method_key varchar,
    qualifier varchar,
    censored_at double,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);

create table stored_limits (
    analyte varchar,
    "limit" double,
    unit varchar,
    matrix varchar,
    method varchar,
    source varchar,
    type varchar,
    valid_from timestamp,
    method_key varchar,
    source_row bigint,
    source_place varchar,
    unit_key varchar,
    unit_scale double,
    file_id bigint,
    ordinal bigint,
    since_file bigint,
    occurrence bigint,
    live boolean
);
