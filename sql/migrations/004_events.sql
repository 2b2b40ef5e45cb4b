-- The event that a flag suggests.
alter table flags add column event_date date;
alter table flags add column event_factor text;
alter table flags add column event_analyte text;
alter table findings add column event_date date;
alter table findings add column event_factor text;
alter table findings add column event_analyte text;
