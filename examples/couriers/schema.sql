-- The company knows each of its vans.
CREATE TABLE fleet (
  plate VARCHAR(10) PRIMARY KEY,
  driver VARCHAR(20) NOT NULL,
  fuel VARCHAR(10) NOT NULL
);

-- A partner's riders all have a cargo bike. Nobody records which.
CREATE TABLE rider (
  rider VARCHAR(20) PRIMARY KEY,
  district VARCHAR(20) NOT NULL
);
