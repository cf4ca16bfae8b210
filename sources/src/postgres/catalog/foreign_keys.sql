SELECT k.conrelid, k.conkey, k.confrelid, k.confkey FROM pg_constraint k
WHERE k.contype = 'f' AND k.convalidated AND NOT row_security_active(k.confrelid)
  AND NOT EXISTS (SELECT FROM pg_constraint p WHERE p.oid = k.conparentid AND p.confrelid <> k.confrelid)
  AND k.oid NOT IN (SELECT tgconstraint FROM pg_trigger WHERE tgenabled IN ('D', 'R'))
ORDER BY k.conkey, k.conname
