WITH RECURSIVE domains (oid, base, modifier) AS (
    SELECT oid, typbasetype, typtypmod FROM pg_type WHERE typtype = 'd'
    UNION ALL
    SELECT d.oid, t.typbasetype, t.typtypmod FROM domains d JOIN pg_type t ON t.oid = d.base AND t.typtype = 'd'
)
SELECT c.oid, CASE WHEN NOT pg_table_is_visible(c.oid) THEN n.nspname::text END, c.relname::text,
       c.relkind <> 'f' AND NOT (c.relkind = 'r' AND c.relhassubclass), a.attnum, a.attname::text,
       format_type(coalesce(d.base, a.atttypid), coalesce(d.modifier, a.atttypmod)), a.attnotnull,
       coalesce(NOT l.collisdeterministic, false)
FROM pg_class c
JOIN pg_namespace n ON n.oid = c.relnamespace
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
LEFT JOIN domains d ON d.oid = a.atttypid AND d.base NOT IN (SELECT oid FROM domains)
LEFT JOIN pg_collation l ON l.oid = a.attcollation
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname <> 'information_schema' AND n.nspname !~ '^pg_'
ORDER BY 2 NULLS FIRST, c.relname, a.attnum
