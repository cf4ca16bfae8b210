-- Made up.
INSERT INTO payroll VALUES
  (1, 'Amara Obi', 'ENG', 'Design'),
  (2, 'Jonas Berg', 'MGR', 'Design'),
  (3, 'Mei Tanaka', 'ENG', 'Service');
INSERT INTO agency VALUES
  ('C7', 'Luis Prado', 'Service'),
  ('C9', 'Sara Novak', 'Service');
