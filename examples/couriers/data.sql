-- Made up.
INSERT INTO fleet VALUES ('EV12', 'Ines', 'battery'), ('DK40', 'Omar', 'diesel');
INSERT INTO rider VALUES ('Pia', 'Harbour'), ('Ravi', 'Old Town');
