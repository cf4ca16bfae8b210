SELECT indrelid, (indkey::int2[])[0:indnkeyatts - 1] FROM pg_index
WHERE indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL AND indrelid >= 16384
ORDER BY NOT indisprimary, 2
