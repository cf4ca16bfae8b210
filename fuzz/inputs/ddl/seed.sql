CREATE SCHEMA s; CREATE TABLE s.a (id serial PRIMARY KEY, "N" varchar(9) NOT NULL DEFAULT 'a;b', t timestamp with time zone, n numeric(9,2) CHECK (n > 0));
-- comment
CREATE TABLE b (x int REFERENCES s.a (id), y char(2), UNIQUE (x, y)); /* more */
ALTER TABLE ONLY b ADD CONSTRAINT k PRIMARY KEY (x); CREATE UNIQUE INDEX i ON b (y); CREATE VIEW v AS SELECT x FROM b;
