-- Three sources, each with a key of its own.
CREATE TABLE port_call (call_sign VARCHAR(10) PRIMARY KEY, ship_name VARCHAR(40) NOT NULL);
CREATE TABLE policy (policy_no INTEGER PRIMARY KEY, holder VARCHAR(40) NOT NULL);
CREATE TABLE track (beacon VARCHAR(10) PRIMARY KEY, sea VARCHAR(20) NOT NULL);

-- Links between pairs of them. Nothing links the port to the tracker.
CREATE TABLE port_policy (
  call_sign VARCHAR(10) PRIMARY KEY REFERENCES port_call (call_sign),
  policy_no INTEGER NOT NULL UNIQUE REFERENCES policy (policy_no)
);
CREATE TABLE policy_track (
  policy_no INTEGER PRIMARY KEY REFERENCES policy (policy_no),
  beacon VARCHAR(10) NOT NULL UNIQUE REFERENCES track (beacon)
);
