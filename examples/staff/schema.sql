-- Two systems, each with names and keys of its own.
CREATE TABLE payroll (
  emp_no INTEGER PRIMARY KEY,
  full_name VARCHAR(40) NOT NULL,
  job_code VARCHAR(3) NOT NULL,
  dept VARCHAR(20) NOT NULL
);
CREATE TABLE agency (
  badge VARCHAR(10) PRIMARY KEY,
  worker VARCHAR(40) NOT NULL,
  placed_in VARCHAR(20) NOT NULL
);
